"""Counts gates, depth and fault-tolerant cost from a circuit's structure, without unrolling it."""
