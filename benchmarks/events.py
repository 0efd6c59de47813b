"""What a probability costs, against Qiskit's adder with the best published estimator."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import WeightedSumGate, ZGate
from qiskit.synthesis import synth_integer_comparator_2s

import qrare
from benchmarks.tools import table

CHAIN = qrare.MarkovChain([[0.95, 0.05], [0.4, 0.6]], ["calm", "storm"])
LOSS = qrare.Score({"storm": 1})
RELATIVE, SEEDS = 0.1, 20
CHEBAE = 4.7  # Grover steps times the error of the amplitude, at 95% (Rall and Fuller, arXiv:2207.08628)


def _cx(circuit: QuantumCircuit) -> int:
    return transpile(circuit, basis_gates=["cx", "u"], optimization_level=2, seed_transpiler=0).count_ops()[
        "cx"
    ]


def _peer(length: int, limit: int, chance: float) -> tuple[int, int]:
    """The Grover steps and the CX of the peer, which is told the probability."""
    bits = length.bit_length()
    comparator = synth_integer_comparator_2s(bits, limit)
    width = length + comparator.num_qubits + bits  # the last are spare, for Qiskit's own syntheses
    marking = QuantumCircuit(width)
    marking.compose(qrare.circuits.markov_sampler(CHAIN.paths(length, "calm")).circuit(), inplace=True)
    marking.append(WeightedSumGate(length), range(length + bits))
    marking.compose(comparator, range(length, length + comparator.num_qubits), inplace=True)
    reflection = QuantumCircuit(width)
    reflection.append(ZGate().control(length - 1, annotated=True), range(length))
    steps = math.ceil(CHEBAE / (RELATIVE * math.sqrt(chance) / 2))
    return steps, steps * (2 * _cx(marking) + _cx(reflection))


def _mean(length: int, limit: int, seeds: int, **options: Any) -> tuple[float, float]:
    found = [
        qrare.probability(CHAIN.paths(length, "calm"), limit <= LOSS, relative=RELATIVE, seed=seed, **options)
        for seed in range(seeds)
    ]
    return float(np.mean([f.queries for f in found])), float(np.mean([f.two_qubit_gates for f in found]))


def measure() -> str:
    rows = []
    for length, limit in ((16, 12), (32, 24), (100, 80)):
        chance = qrare.probability(CHAIN.paths(length, "calm"), limit <= LOSS).exact
        peer = _peer(length, limit, chance)[1]
        drawn = _mean(length, limit, SEEDS)[1]
        amplified = _mean(length, limit, SEEDS, method="amplitude", run=False)[1]
        rows.append([f"{limit} of {length}", chance, f"{peer:.2g}", drawn, amplified, f"{peer / drawn:.2g}"])
    header = [
        "CX in all",
        "probability",
        "Qiskit, told p",
        "draws (run)",
        "amplitude (model)",
        "Qiskit over draws",
    ]
    blind = []
    for length, limit, runs in ((8, 6, SEEDS), (16, 12, 0)):
        chance = qrare.probability(CHAIN.paths(length, "calm"), limit <= LOSS).exact
        modelled = _mean(length, limit, 5 * SEEDS, black_box=True, run=False, min_mass=chance)[0] / 2
        run = _mean(length, limit, runs, black_box=True)[0] / 2 if runs else None
        plain = (1.96 / RELATIVE) ** 2 * (1 - chance) / chance
        blind.append([f"{limit} of {length}", _peer(length, limit, chance)[0], modelled, run, plain])
    steps = [
        "Grover steps, as a black box",
        "ChebAE, told p",
        "ours (model)",
        "ours (run)",
        "plain draws, told p",
    ]
    return f"{table(header, rows)}\n\n{table(steps, blind)}"
