"""Simulates circuits of many qubits but little entanglement, with Aer's matrix-product-state method."""
