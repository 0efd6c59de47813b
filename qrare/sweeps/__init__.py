"""Plan and count many problems in parallel, and save each result as it arrives."""
