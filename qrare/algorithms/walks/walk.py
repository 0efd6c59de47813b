"""``szegedy_walk``, and the base of the programs that the walk algorithms return."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qiskit import QuantumCircuit

from qrare._display import View
from qrare._facade import inner_of
from qrare.algorithms.walks.szegedy import WalkOperator, operator_from_table
from qrare.backends.executable import Executable
from qrare.backends.program import Program
from qrare.backends.results import labels


class WalkCircuit(Executable):
    """A circuit whose outcome is a state of a walk's chain.

    Args:
        circuit: Has the walk's state register first.
        walk: The walk that it is built from.
        success: The predicted probability that post-selection succeeds, where the input is known.
        herald: The qubits that are post-selected. By default, all but the state register.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        walk: WalkOperator,
        success: float | None = None,
        herald: Iterable[int] | None = None,
    ) -> None:
        if herald is None:
            herald = range(len(walk.state_qubits), circuit.num_qubits)
        super().__init__(circuit, walk.state_qubits, herald)
        self.walk = walk
        self.labels = labels.of_labels(walk.states)
        self.predicted_success = success


class WalkProgram(Program):
    """A program over a chain's states. A subclass sets its title, and the attributes that it prints."""

    _inner: WalkCircuit
    _title: str
    _printed: tuple[str, ...]

    def __init__(self, inner: WalkCircuit) -> None:
        self._inner = inner

    def _view(self) -> View:
        sizes = [("qubits", self.num_qubits), ("queries (walk calls)", self.queries)]
        return View(self._title, [*sizes, *self._named(*self._printed)])


class Walk(WalkProgram):
    """One step ``W = V (2 Pi - I)`` of a Szegedy walk, where ``Pi`` projects the coin register on zero.

    The ``state`` register comes first, and then a ``coin`` register of the same size.

    Attributes:
        block_encoding: V, which is one walk call. Its block for a coin of zero is the matrix
            ``sqrt(P[x, y] P[y, x])``.
        stationary: The chain's stationary distribution.
        gap: The spectral gap, ``1 - max |eigenvalue|`` over the eigenvalues other than 1; or the lower
            bound that was given.
        phase_gap: ``acos(1 - gap)``. The stationary state has the eigenphase zero under W, and the
            chain's other eigenvectors have at least this one.
    """

    _title = "Szegedy walk"
    _printed = ("gap", "phase_gap")

    def __init__(self, walk: WalkOperator) -> None:
        super().__init__(WalkCircuit(walk.step(), walk))
        self.block_encoding = walk.block_encoding()
        self.stationary = walk.table.stationary
        self.gap = walk.gap
        self.phase_gap = walk.phase_gap


def szegedy_walk(chain: Any, *, gap: float | None = None) -> Walk:
    """Build the Szegedy walk of an ergodic, reversible chain.

    Args:
        chain: A ``MarkovChain`` of order 1, or its matrix, whose rows sum to one.
        gap: A lower bound on the spectral gap. By default the gap is computed.

    Returns:
        One step of the walk, which the other functions of this package take as their ``walk``.

    Raises:
        InputError: The chain is reducible, periodic or not reversible, or ``gap`` is above its true gap.
        LimitError: The chain has too many states, or its gap is too small.

    Example:
        >>> from qrare.algorithms.walks import szegedy_walk
        >>> walk = szegedy_walk([[0.9, 0.1], [0.3, 0.7]])
        >>> walk.stationary.round(6).tolist(), round(walk.gap, 6)
        ([0.75, 0.25], 0.4)
    """
    return Walk(operator_from_table(chain, gap))


def as_operator(walk: Any) -> WalkOperator:
    """Return the operator for a ``walk`` argument: a ``Walk``, a chain, a matrix or an operator."""
    if isinstance(walk, Walk):
        return inner_of(walk).walk
    return walk if isinstance(walk, WalkOperator) else operator_from_table(walk, None)
