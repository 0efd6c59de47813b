"""The Szegedy walk operator: the circuits from which every walk algorithm is built."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare import _checks
from qrare._checks import Floats
from qrare.algorithms.walks.table import ChainTable
from qrare.circuits import ProjectedUnitary
from qrare.circuits.gate import Part
from qrare.circuits.multiplexer import load_amplitudes
from qrare.circuits.projector import phase_on_zeros
from qrare.circuits.registers import add_qubits, blank, empty_like
from qrare.errors import MAX_WALK_STATES, InputError, LimitError
from qrare.models.chain import MarkovChain
from qrare.models.labels import bits_for, index_of

_GAP_ROUNDING = 1e-9  # a given gap may exceed the computed one by this share


class WalkOperator:
    """The walk ``W = V (2 Pi - I)``, where ``V = U^-1 SWAP U`` and ``Pi`` projects the coin on zero.

    The *coin toss* U maps ``|x> |0>`` to ``|x> sum_y sqrt(P[x, y]) |y>``, on a state register and a coin
    register of equal size. Every circuit here is built from U alone: no method reads ``table``.

    Attributes:
        states: The label of each state. Higher values of the state register are padding.
        coin_toss: U.
        state_qubits: The first register, least significant first.
        coin_qubits: The second register.
        unswapped_call: V without a final swap of the two registers, as one query. In a sequence of V
            and its inverse the swaps cancel, provided that the output projector is on the state qubits.
        gap: A lower bound on the chain's spectral gap.
        table: The stationary distribution and the eigenvalues, for checks, defaults and predictions.
    """

    def __init__(
        self, states: Sequence[Any], coin_toss: QuantumCircuit, gap: float, table: ChainTable
    ) -> None:
        self.states = states
        self.coin_toss = coin_toss
        self.gap = gap
        self.table = table
        bits = coin_toss.num_qubits // 2
        self.state_qubits = list(range(bits))
        self.coin_qubits = list(range(bits, 2 * bits))
        both_tosses = coin_toss.compose(coin_toss.inverse(), self.coin_qubits + self.state_qubits)
        call = self.empty_circuit()
        call.append(Part(Part.QUERY, both_tosses), call.qubits)
        self.unswapped_call = ProjectedUnitary(call, inputs=self.coin_qubits, herald=self.state_qubits)

    @property
    def num_qubits(self) -> int:
        return int(self.coin_toss.num_qubits)

    @property
    def phase_gap(self) -> float:
        """A lower bound on the eigenphases of W that belong to the chain's other eigenvectors."""
        return math.acos(1 - self.gap)

    def empty_circuit(self) -> QuantumCircuit:
        """Return the state and coin registers, with no gates."""
        return empty_like(self.coin_toss)

    def followed_by_swap(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a copy of a circuit that ends by swapping the state and coin registers."""
        result = circuit.copy()
        result.swap(self.state_qubits, self.coin_qubits)
        return result

    def block_encoding(self) -> ProjectedUnitary:
        """Return V, whose block for a coin of zero is the discriminant ``sqrt(P[x, y] P[y, x])``."""
        call = self.followed_by_swap(self.unswapped_call.circuit())
        return ProjectedUnitary(call, inputs=self.coin_qubits, herald=self.coin_qubits)

    def step(self) -> QuantumCircuit:
        """Return W."""
        reflection = self.empty_circuit()
        phase_on_zeros(reflection, math.pi, self.coin_qubits)
        reflection.global_phase += math.pi
        return reflection.compose(self.block_encoding().circuit())

    def controlled_step(self) -> QuantumCircuit:
        """Return ``(2 Pi - I) V``, controlled by one more qubit at the end. It has the eigenphases of W."""
        circuit, own = self.empty_circuit(), range(self.num_qubits)
        [control] = add_qubits(circuit, "control", 1)
        circuit.compose(self.coin_toss, own, inplace=True)
        for state, coin in zip(self.state_qubits, self.coin_qubits):
            circuit.cswap(control, state, coin)
        circuit.compose(self.coin_toss.inverse(), own, inplace=True)
        circuit.z(control)
        circuit.x(control)
        phase_on_zeros(circuit, math.pi, [*self.coin_qubits, control])
        circuit.x(control)
        return circuit

    def start_amplitudes(self, start: Any) -> Floats:
        """Return the amplitudes of ``"uniform"``, of one state, or of the uniform superposition of several."""
        size = len(self.states)
        if isinstance(start, str) and start == "uniform":
            return np.full(size, size**-0.5)
        is_tuple_label = isinstance(start, tuple) and start in self.states
        is_one_state = isinstance(start, str) or is_tuple_label or not isinstance(start, Iterable)
        named = [start] if is_one_state else start
        chosen = np.isin(range(size), [index_of("state", label, self.states) for label in named])
        if not chosen.any():
            raise InputError("Name at least one state.")
        return chosen / math.sqrt(chosen.sum())

    def state_preparation(self, amplitudes: Floats) -> QuantumCircuit:
        """Return a circuit that loads these amplitudes into the state register."""
        circuit = self.empty_circuit()
        load_amplitudes(circuit, amplitudes[None], self.state_qubits)
        return circuit


def operator_from_table(chain: Any, gap: float | None) -> WalkOperator:
    """Check a chain, or its matrix, and build its walk. ``gap`` is the user's lower bound, if any."""
    chain = chain if isinstance(chain, MarkovChain) else MarkovChain(chain)
    if chain.order > 1 or len(chain.states) < 2:
        raise InputError(
            f"A walk needs a square matrix of at least two states; this one is {chain.matrix.shape}."
        )
    if len(chain.states) > MAX_WALK_STATES:
        raise LimitError(
            f"A walk over {len(chain.states):,} states is above the limit of {MAX_WALK_STATES:,}."
        )
    table = ChainTable(chain)
    bound = table.gap if gap is None else _checks.number("gap", gap, 0, 1, "(]")
    if bound > table.gap * (1 + _GAP_ROUNDING):
        raise InputError(
            f"The gap is given as {gap:g}, but the chain's is {table.gap:.9g}. Give that or less."
        )
    return WalkOperator(chain.states, _coin_toss(chain.matrix), bound, table)


def _coin_toss(matrix: Floats) -> QuantumCircuit:
    """Return the circuit that loads row ``x`` of a transition matrix into the coin, for the state ``x``."""
    size, bits = len(matrix), bits_for(len(matrix))
    rows = np.zeros((1 << bits, size))
    rows[:size] = np.sqrt(matrix)
    rows[size:, 0] = 1  # a padding state that stayed put would be a second stationary state
    circuit = blank(state=bits, coin=bits)
    load_amplitudes(circuit, rows, list(range(bits, 2 * bits)), list(range(bits)))
    return circuit
