"""Many specs on an executor, saved as they arrive."""
