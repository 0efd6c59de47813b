"""The Boolean hidden shift: find ``s``, given ``f`` and an oracle for ``f(x xor s)``."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare import _checks
from qrare._checks import Seed
from qrare._display import Printable, View
from qrare._facade import inner_of
from qrare.algorithms.rejection.resampling import resampled
from qrare.algorithms.rejection.water import water_fill
from qrare.algorithms.running import Runner, check_calls
from qrare.backends.program import Program
from qrare.backends.resolve import AER, Backend
from qrare.circuits import ProjectedUnitary
from qrare.circuits.foreign import require_unitary, unitary_part
from qrare.circuits.gate import Part
from qrare.circuits.multiplexer import apply_phases
from qrare.circuits.parity import bits_of, hadamard
from qrare.circuits.projected import preparation
from qrare.circuits.registers import add_qubits, blank
from qrare.circuits.sequences import amplify
from qrare.errors import BackendError, InputError, LimitError
from qrare.qsp.amplification import Amplification

_MOST_BITS = 16


class HiddenShift(Program):
    """Its outcome is the shift.

    Attributes:
        shift_probability: The predicted chance that a shot gives the shift.
        max_shift_probability: The most that can be had without boosting: the share of Fourier terms that are not zero.
    """

    def __init__(
        self, circuit: QuantumCircuit, bits: int, herald: list[int], success: float, most: float
    ) -> None:
        super().__init__(circuit, outcome=range(bits), herald=herald)
        self.shift_probability, self.max_shift_probability, self._inner.predicted_success = success, most, 1.0

    def _view(self) -> View:
        return View(
            "Hidden shift", [*self._facts(), ("predicted chance of the shift", self.shift_probability)]
        )


@dataclass(frozen=True, repr=False)
class FoundShift(Printable):
    """A shift that passed its checks, the candidates that were measured, and the queries spent."""

    shift: int
    attempts: int
    queries: int

    def _view(self) -> View:
        return View("Hidden shift", list(vars(self).items()))


def _table(truth_table: Any) -> np.ndarray:
    table = _checks.array("truth_table", truth_table, 1)
    if len(table) < 2 or len(table) & (len(table) - 1) or not np.isin(table, (0, 1)).all():
        raise InputError(f"truth_table must be 2^n bits, each 0 or 1; it has {len(table):,} entries.")
    if len(table) > 1 << _MOST_BITS:
        raise LimitError(f"truth_table is above the limit of 2^{_MOST_BITS} bits.")
    return table.astype(np.int64)


def shifted_oracle(truth_table: Any, shift: int = 0) -> QuantumCircuit:
    """A bit oracle for trying things out: it adds ``f(x xor shift)`` to its last qubit."""
    table = _table(truth_table)
    shifted, bits = (
        table[np.arange(len(table)) ^ _checks.integer("shift", shift, 0, len(table) - 1)],
        len(table).bit_length() - 1,
    )
    circuit = blank(x=bits, flag=1)
    circuit.h(bits)
    apply_phases(circuit, np.pi * np.concatenate([0 * shifted, shifted]), range(bits + 1))
    circuit.h(bits)
    return circuit


class _Problem:
    def __init__(self, truth_table: Any, oracle: QuantumCircuit) -> None:
        self.table = _table(truth_table)
        self.bits, size = len(self.table).bit_length() - 1, len(self.table)
        self.fourier = hadamard(1 - 2 * self.table)
        self.differing = (1 - hadamard(self.fourier**2) / size**2) / 2
        self.influence = float(self.differing[1:].min())
        if self.influence == 0:
            period = int(self.differing[1:].argmin()) + 1
            raise InputError(f"The shift is not unique: f is unchanged by a shift of {period}.")
        self.query = Part(Part.QUERY, unitary_part(require_unitary("oracle", oracle), zeros=False))
        if oracle.num_qubits - self.bits not in (0, 1):
            raise InputError(
                f"oracle must have {self.bits} qubits, or one more for a bit oracle; not {oracle.num_qubits}."
            )

    def comparison(self) -> QuantumCircuit:
        """On a candidate, a random point and a flag: the flag becomes 1 if the candidate is wrong there."""
        if self.query.num_qubits == self.bits:
            raise InputError(
                f"Checking a shift needs a bit oracle, of {self.bits + 1} qubits; this is a phase oracle."
            )
        circuit, shift, point = (
            blank(shift=self.bits, x=self.bits, flag=1),
            range(self.bits),
            range(self.bits, 2 * self.bits),
        )
        circuit.h(point)
        circuit.append(self.query, [*point, 2 * self.bits])
        circuit.cx(shift, point)
        circuit.compose(shifted_oracle(self.table), [*point, 2 * self.bits], inplace=True)
        circuit.cx(shift, point)
        return circuit


def hidden_shift(
    truth_table: Any,
    oracle: QuantumCircuit,
    *,
    success: float | None = None,
    boost_failure: float | None = None,
) -> HiddenShift:
    """Resample the Fourier spectrum of ``f`` to a flat one, whose transform is the shift.

    Args:
        truth_table: ``f``, as ``2^n`` bits. Bit ``i`` of ``x`` is qubit ``i``.
        oracle: A phase oracle on ``n`` qubits, or a bit oracle on ``n + 1``, for ``f(x xor s)``.
        success: The chance wanted of the shift. The default is the most that can be had.
        boost_failure: Check the candidate coherently, and amplify until a shot is wrong with at most
            this chance. It needs a bit oracle.
    """
    problem = _Problem(truth_table, oracle)
    bits, size = problem.bits, len(problem.table)
    chances, most = (problem.fourier / size) ** 2, np.count_nonzero(problem.fourier) / size
    if success is not None and _checks.number("success", success, 0, 1, "(]") > most + 1e-12:
        raise InputError(f"success can be at most {most:g} for this function. For more, give boost_failure.")
    plan = water_fill(chances, np.full(size, 1 / size), overlap=success or most)
    circuit = blank(shift=bits, flag=problem.query.num_qubits - bits)
    for kickback in circuit.qubits[bits:]:
        circuit.x(kickback)
    circuit.h(circuit.qubits)
    circuit.append(problem.query, circuit.qubits)
    circuit.h(circuit.qubits)
    for kickback in circuit.qubits[bits:]:
        circuit.x(kickback)
    apply_phases(circuit, np.pi * (problem.fourier < 0), range(bits))
    circuit = resampled(circuit, range(bits), chances, plan).circuit()
    circuit.h(range(bits))
    if boost_failure is None:
        return HiddenShift(circuit, bits, [circuit.num_qubits - 1], plan.overlap, most)
    failure, compare = _checks.number("boost_failure", boost_failure, 0, 1), problem.comparison()
    inner = Amplification.fixed_point(problem.influence, 1 - failure * plan.overlap / 2)
    outer = Amplification.fixed_point(plan.overlap, 1 - failure / 2)
    check_calls(outer.calls * (plan.queries + inner.calls), "queries")
    compare.x(2 * bits)  # a herald is a zero, and here it means that the candidate is wrong
    check = amplify(ProjectedUnitary(compare, inputs=range(bits, 2 * bits + 1), herald=[2 * bits]), inner)
    circuit.compose(inner_of(check), [*range(bits), *add_qubits(circuit, "x", bits), bits], inplace=True)
    circuit.x(bits)
    candidates = hadamard(plan.amplitudes / plan.norm) ** 2 / size
    passing = float(
        candidates @ [1 - inner.success(share) if share else 1.0 for share in problem.differing.tolist()]
    )
    chance = outer.success(passing) * candidates[0] / passing
    return HiddenShift(
        amplify(preparation(circuit, range(bits), [bits]), outer).circuit(), bits, [], float(chance), most
    )


def find_shift(
    truth_table: Any,
    oracle: QuantumCircuit,
    *,
    confidence: float = 0.99,
    backend: Backend = AER,
    seed: Seed = None,
) -> FoundShift:
    """Boost with shallow circuits: measure a candidate, check it at random points, and start again if it fails.

    Args:
        truth_table: As for ``hidden_shift``.
        oracle: A bit oracle.
        confidence: The least chance that the shift is right, without noise.
        backend: Where the circuits run.
        seed: Makes a simulation repeatable.
    """
    problem, program = _Problem(truth_table, oracle), hidden_shift(truth_table, oracle)
    risk = (1 - _checks.number("confidence", confidence, 0, 1)) * program.shift_probability
    points = 1 if problem.influence == 1 else math.ceil(math.log(risk) / math.log1p(-problem.influence))
    compare, runner = problem.comparison(), Runner(backend, seed, 2 * problem.bits + 1)
    tries = math.ceil(40 / program.shift_probability)
    for attempt in range(1, tries + 1):
        [candidate] = runner.collect(program, 1, 1.0)
        circuit = QuantumCircuit(compare.num_qubits)
        for bit in bits_of(candidate):
            circuit.x(bit)
        if not runner.run(Program(circuit.compose(compare), outcome=[2 * problem.bits]), points).accepted[1]:
            return FoundShift(candidate, attempt, runner.queries)
    raise BackendError(
        f"None of {tries} candidates passed its checks: the oracle is not a shift of f, or is noisy."
    )
