"""Executors that simulate on Aer, with or without a device's noise."""
