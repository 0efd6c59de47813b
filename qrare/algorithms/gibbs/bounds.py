"""Upper bounds on ``B z`` by consistent amplitude estimation, and the rows with the largest."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare import _checks
from qrare._checks import Floats, Seed
from qrare._display import Printable, Table, View
from qrare.algorithms.gibbs.encodings import Scores
from qrare.algorithms.running import Runner
from qrare.backends.costs.resources import Resources
from qrare.backends.program import Program
from qrare.backends.resolve import AER, Backend
from qrare.circuits import ProjectedUnitary
from qrare.circuits.multiplexer import keep_amplitudes
from qrare.circuits.phase_estimation import phase_estimation
from qrare.circuits.registers import add_qubits
from qrare.circuits.sequences import iterate
from qrare.errors import BackendError

WIDTHS = {"estimate": 1, "search": 4}
_MOST_MISSES, _GROWTH = 6, 1.2


@dataclass(frozen=True)
class Estimator:
    """Amplitude estimation whose reading is folded and then binned, with one shift for all rows (Ta-Shma 2013)."""

    scores: Scores
    bits: int
    width: int
    shift: int = 0

    @classmethod
    def of(cls, scores: Scores, width: int, bits: int | None = None, shift: int = 0) -> Estimator:
        """The default bits put each bound within 1 of its row's value."""
        return cls(
            scores, bits or max(2, math.ceil(math.log2(math.pi * scores.beta * (width + 1)))), width, shift
        )

    @cached_property
    def _estimation(self) -> tuple[QuantumCircuit, list[int]]:
        return phase_estimation(self.scores.amplitude_encoding(), self.bits)

    def bins(self, readings: np.ndarray) -> np.ndarray:
        return (np.minimum(readings, (1 << self.bits) - readings) + self.shift) // self.width

    def bound(self, bins: np.ndarray) -> Floats:
        turn = math.pi * ((bins + 1) * self.width - self.shift) / 2**self.bits
        return self.scores.beta * np.sin(np.minimum(turn, math.pi / 2)) ** 2

    def program(self, rows: np.ndarray) -> Program:
        """Estimates a random one of the rows in a mask. The outcome is the row, and above it the reading."""
        circuit, reading = self._estimation
        return Program(
            self.scores.spread(circuit, rows).compose(circuit), outcome=[*self.scores.rows, *reading]
        )

    def measure(self, rows: np.ndarray, repeats: int, runner: Runner) -> dict[int, int]:
        """The median bin of each row in a mask, from at least ``repeats`` readings."""
        readings, low = defaultdict(list), len(self.scores.rows)
        wanted, program = np.flatnonzero(rows).tolist(), self.program(rows)
        for _ in range(50):
            for code in runner.draws(
                program, repeats if len(wanted) == 1 else 2 * (repeats + 4) * len(wanted)
            ):
                readings[code & (1 << low) - 1].append(code >> low)
            if all(len(readings[row]) >= repeats for row in wanted):
                return {
                    row: int(np.sort(self.bins(np.array(readings[row])))[len(readings[row]) // 2])
                    for row in wanted
                }
        raise BackendError(
            "Some rows were never read, so their bounds are not known. The backend is too noisy."
        )

    def search(self, rows: np.ndarray, above: int, rounds: int) -> Program:
        """Grover rounds among the rows in a mask, for one whose bin is above this one."""
        estimation, reading = self._estimation
        circuit = self.scores.spread(estimation, rows).compose(estimation)
        [flag] = add_qubits(circuit, "higher", 1)
        keep_amplitudes(circuit, (self.bins(np.arange(1 << self.bits)) > above).astype(float), flag, reading)
        block = ProjectedUnitary(circuit, inputs=self.scores.rows, herald=[flag])
        return Program(
            iterate(block, rounds).compose(self.scores.spread(circuit, rows)), outcome=self.scores.rows
        )


@dataclass(frozen=True, repr=False, eq=False)
class TopRows(Printable):
    """The rows with the largest bounds, from circuits that were run.

    Attributes:
        indices: Those rows, the largest first.
        bounds: For every row: its own bound if it is among them, and otherwise the least of theirs.
        shift: The random shift of the bins.
        queries: Over all shots.
        program: The estimation circuit over all rows; ``None`` if all weights are zero.
    """

    indices: list[int]
    bounds: Floats
    shift: int
    queries: int
    program: Program | None

    def resources(self, backend: Backend = None) -> Resources | None:
        """Of one shot of ``program``."""
        return None if self.program is None else self.program.resources(backend)

    def _view(self) -> View:
        rows = [(row, float(self.bounds[row])) for row in self.indices]
        return View("Largest rows", [("queries spent", self.queries)], [Table(("row", "bound"), rows)])


def find_top_k(
    matrix: Any,
    weights: Any,
    k: int,
    *,
    method: str = "estimate",
    phase_bits: int | None = None,
    repeats: int = 15,
    backend: Backend = AER,
    seed: Seed = None,
) -> TopRows:
    """Find the ``k`` rows with the largest ``(B z)_i``, and bounds that exceed those values by at most 1.

    Args:
        matrix: B, with entries in [0, 1].
        weights: z, not negative.
        k: More than there are rows means all.
        method: ``"estimate"`` reads every row. ``"search"`` is the Grover search of Durr et al.
            (arXiv:quant-ph/0401091), with one estimation in its oracle; it can miss a row.
        phase_bits: Of the estimation. Fewer than the default give looser bounds.
        repeats: Readings of which the median is taken.
        backend: Where the circuits run.
        seed: Makes a simulation repeatable.
    """
    bits = None if phase_bits is None else _checks.integer("phase_bits", phase_bits, 2, 20)
    k, repeats = _checks.integer("k", k), _checks.integer("repeats", repeats, high=10_000)
    return top_rows(Scores.of(matrix, weights), k, method, Runner(backend, seed), bits, repeats)


def top_rows(
    scores: Scores, k: int, method: str, runner: Runner, bits: int | None = None, repeats: int = 15
) -> TopRows:
    width, size, before = (
        WIDTHS[_checks.choice("method", method, list(WIDTHS))],
        len(scores.matrix),
        runner.queries,
    )
    if not scores.beta:
        return TopRows(list(range(min(k, size))), np.zeros(size), 0, 0, None)
    estimator, everything = (
        Estimator.of(scores, width, bits, int(runner.rng.integers(width))),
        np.ones(size, bool),
    )
    if method == "estimate" or k >= size:
        bins = estimator.measure(everything, repeats, runner)
    else:
        bins = _search(estimator, k, repeats, runner)
    indices = sorted(bins, key=lambda row: (-bins[row], row))[:k]
    table = np.full(size, bins[indices[-1]])
    table[indices] = [bins[row] for row in indices]
    return TopRows(
        indices,
        estimator.bound(table),
        estimator.shift,
        runner.queries - before,
        estimator.program(everything),
    )


def _search(estimator: Estimator, k: int, repeats: int, runner: Runner) -> dict[int, int]:
    """The bins that were measured, among which are the ``k`` highest."""
    rows = np.arange(len(estimator.scores.matrix))
    bins = estimator.measure(np.isin(rows, runner.rng.permutation(rows)[:k]), repeats, runner)
    cap, full, misses = 1.0, math.sqrt(len(rows) - k), 0
    while misses < _MOST_MISSES:
        members = sorted(bins, key=lambda row: -bins[row])[:k]
        lowest, rounds = bins[members[-1]], int(runner.rng.integers(math.ceil(cap)))
        [row] = runner.draws(estimator.search(~np.isin(rows, members), lowest, rounds), 1)
        if row < len(rows) and row not in bins:
            bins |= estimator.measure(rows == row, repeats, runner)
            if bins[row] > lowest:
                cap, misses = 1.0, 0
                continue
        cap, misses = min(_GROWTH * cap, full), misses + (cap == full)
    return bins
