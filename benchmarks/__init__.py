"""Measurements for docs/performance.md. Speeds are ratios to a peer in the same run."""
