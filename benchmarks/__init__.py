"""Measurements for docs/explanation/performance.md. Speeds are ratios to a peer in the same run."""
