"""``Paths``: the distribution of the next few symbols of a process."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

from qrare._checks import listed
from qrare._display import Printable, View
from qrare.models.labels import Label
from qrare.models.path_law import ChainLaw, HiddenLaw, PathLaw


class Process(Protocol):
    """A Markov chain or a hidden Markov model."""

    def entropy_rate(self) -> float: ...


class Paths(Printable):
    """The paths of a fixed length, as ``MarkovChain.paths`` and ``HiddenMarkovModel.paths`` return them.

    With ``k`` states, each symbol takes ``ceil(log2 k)`` qubits, and the first symbol takes the lowest.
    For a sparse chain, ``k`` counts only the states that can be reached at that step, in their order.

    Attributes:
        process: The chain or hidden model that they come from.
        states: The alphabet.
        length: Symbols in a path.
        start: The state before the path, or ``None`` for a stationary start.
    """

    def __init__(self, process: Process, states: Sequence[Label], start: Any, law: PathLaw) -> None:
        self.process: Any = process
        self.states = tuple(states)
        self.length = law.length
        self.start = start
        self._inner = law

    @property
    def num_qubits(self) -> int:
        """Qubits that hold one path."""
        return self._inner.num_qubits

    def probabilities(self) -> dict[tuple[Label, ...], float]:
        """List every possible path. Their number grows exponentially with the length.

        Returns:
            The probability of each path, which is a tuple of states.

        Raises:
            LimitError: There are too many paths to list.
        """
        codes, values = self._inner.support()
        symbols = self._inner.symbols_of(codes)
        for step, alphabet in enumerate(self._inner.alphabets or ()):
            symbols[:, step] = alphabet[symbols[:, step]]
        rows = symbols.tolist()
        return {
            tuple(self.states[symbol] for symbol in row): value for row, value in zip(rows, values.tolist())
        }

    def _view(self) -> View:
        facts = [
            ("states", listed(self.states)),
            ("length", self.length),
            ("start", "stationary" if self.start is None else self.start),
            ("qubits", self.num_qubits),
        ]
        return View("Paths", facts)


class ChainPaths(Paths):
    """Paths of a Markov chain."""

    _inner: ChainLaw


class HiddenPaths(Paths):
    """Paths of the symbols that a hidden Markov model emits."""

    _inner: HiddenLaw
