"""Turns a circuit into a backend's own gates, and handles each repeated block only once."""
