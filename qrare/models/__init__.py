"""Distributions, chains, their spectra and entropy."""
