"""Compare the loaders' CX counts with Qiskit's ``StatePreparation``, count the mixers, and calibrate from shots."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import StatePreparation

from benchmarks.tools import table, timed
from qrare.algorithms.loaders import calibrate, load_digital_mixture, load_distribution, load_mixture


def state_preparation_cx(bits: int) -> int:
    """Count the CX gates with which Qiskit prepares a general state of positive amplitudes."""
    amplitudes = np.random.default_rng(0).random(2**bits) + 0.1
    circuit = QuantumCircuit(bits)
    circuit.append(StatePreparation(amplitudes, normalize=True), circuit.qubits)
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=1).count_ops()["cx"]


def loader_table() -> str:
    rows = []
    for bits in (4, 8, 9, 11, 13, 15):
        auto = load_distribution("normal", (0, 1), bits, (-4, 4), method="auto", amplify="auto")
        medl = load_distribution("normal", (0, 1), bits, (-4, 4), method="medl", amplify="auto")
        ours = auto.resources().two_qubit_gates
        qiskits = state_preparation_cx(bits)
        rows.append((bits, qiskits, ours, auto.method, qiskits / ours, medl.resources().two_qubit_gates))
    return table(("qubits", "`StatePreparation`", "`auto`", "its choice", "times fewer", "`medl`"), rows)


def mixer_table() -> str:
    rows = []
    for bits in (4, 5, 6, 7, 8, 12, 16, 20):
        digital = load_digital_mixture("normal", ((5, 10), 16), bits, 4, (0, 15))
        seconds = gates = None
        if bits <= 8:
            components = [("normal", (mean, 16)) for mean in digital.values]
            listed = load_mixture(components, digital.weights, 4, (0, 15), method="medl")
            seconds, counted = timed(listed.resources)
            gates = counted.two_qubit_gates
        rows.append((2**bits, gates, seconds, digital.resources().two_qubit_gates, digital.success))
    header = (
        "components",
        "`load_mixture`",
        "seconds to count it",
        "`load_digital_mixture`",
        "its acceptance",
    )
    return (
        "All-to-all CX in one unamplified shot of an equal mixture of normal laws on 16 points from 0 to 15. Their "
        f"variance is 16, and their means run from 5 to 10.\n\n{table(header, rows)}"
    )


def calibration_paragraph() -> str:
    fits, variances = [], []
    for seed in range(10):
        draws = np.round(np.random.default_rng(seed).normal(5, 1.5, 5000)).clip(0, 15)
        histogram = np.bincount(draws.astype(int), minlength=16)
        variances.append(draws.var())
        fits.append(
            calibrate(histogram, "normal", (0, 15), (8, 9), [(0, 15), (1, 25)], shots=10_000, seed=seed)
        )
    found, errors = np.array([fit.params[1] for fit in fits]), np.array([fit.errors[1] for fit in fits])
    return (
        "Ten sets of 5,000 rounded draws from a normal law of mean 5 and variance 2.25 were each fitted on 16 points, "
        f"with 10,000 shots a run. The fitted variances lie from {found.min():.2f} to {found.max():.2f}, with a "
        f"standard error of {errors.mean():.2f}. Rounding adds 1/12, and those of the draws themselves lie from "
        f"{min(variances):.2f} to {max(variances):.2f}. {sum(fit.converged for fit in fits)} fits converged, in at "
        f"most {max(fit.runs for fit in fits)} runs."
    )


def measure() -> str:
    return "\n\n".join([loader_table(), mixer_table(), calibration_paragraph()])
