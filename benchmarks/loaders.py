"""Compare the loaders' CX counts with Qiskit's ``StatePreparation``, and time a zero-sum game."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import StatePreparation

from benchmarks.tools import cell, table, timed
from qrare.algorithms.games import count_zero_sum, solve_zero_sum
from qrare.algorithms.loaders import load_distribution

GAME = [[0.9, 0.1, 0.6, 0.3], [0.2, 0.8, 0.4, 1], [0.7, 0.5, 0, 0.6], [1, 0.9, 0.8, 0.7]]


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


def game_paragraph() -> str:
    seconds, game = timed(lambda: solve_zero_sum(GAME, seed=1))
    counts = count_zero_sum(GAME)
    return (
        f"The 4 x 4 game reaches a gap of {game.gap:.3f} in {game.rounds} rounds and {cell(seconds)} s on Aer. At the "
        f"paper's constants it would take {counts.rounds} rounds ({counts.rounds_with_sampler_error:,} with the "
        f"sampler's error counted). In the last, one shot of estimation has {counts.estimation.two_qubit_gates:,} "
        f"CX and one of sampling {counts.sampling.two_qubit_gates:,}, at degree {counts.degree:,}."
    )


def measure() -> str:
    return f"{loader_table()}\n\n{game_paragraph()}"
