"""Questions that are answered by running circuits: decide, estimate and compare."""
