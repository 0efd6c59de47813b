"""Checks, submits, records and follows jobs on IBM's devices."""
