"""The width of a register, which the models and the labels of results must agree on."""


def bits_for(size: int) -> int:
    """Return the number of qubits that tell ``size`` values apart, which is never less than one."""
    return max(1, (size - 1).bit_length())
