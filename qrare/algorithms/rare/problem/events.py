"""The Event protocol, which says what outcomes are wanted.

An event gives every outcome a number, its *score*, and wants those whose score reaches a *cut*.
For the event "P(x) is at most D", the score is the surprisal ``-ln P(x)``, and the cut is ``-ln D``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from qrare._checks import Floats
from qrare.algorithms.rare.problem.sources import Source
from qrare.backends.results.samples import Reference
from qrare.models.path_law import code_array
from qrare.models.path_spectrum import PathSums
from qrare.models.spectrum import Spectrum, is_rare


class Event(ABC):
    """A set of outcomes. To add a kind, subclass this and list it in ``table.EVENTS``.

    Attributes:
        source: The source whose outcomes these are.
        cut: The least score that is wanted.
    """

    source: Source
    cut: float

    @abstractmethod
    def scores(self, codes: np.ndarray) -> Floats:
        """Return the score of each outcome."""

    @abstractmethod
    def spectra(self, drawn: Source) -> Iterable[Spectrum]:
        """Yield the law of the score under ``drawn``: the exact one, or else ever finer binned ones."""

    @abstractmethod
    def local_terms(self, drawn: Source) -> PathSums | None:
        """Return the score as a sum of finite local terms, if it is one. The signal circuit is made of them."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Describe the event as JSON data."""

    @abstractmethod
    def check_possible(self, spectrum: Spectrum, drawn: Source) -> None:
        """Raise ``InputError`` if no outcome is wanted, or if every outcome is."""

    def contains(self, codes: np.ndarray) -> np.ndarray:
        """Say of each outcome whether it is wanted."""
        return is_rare(self.scores(codes), self.cut)

    def reference(self, codes: Iterable[int], drawn: Source, mass: float) -> Reference:
        """Return what is known of some outcomes, to print beside their counts. ``mass`` is the event's."""
        listed = list(codes)
        array = code_array(listed, self.source.bits)
        chances = self.source.probabilities(array)
        # An outcome that the source never gives is wanted only if another source is drawn from.
        wanted = self.contains(array) & ((chances > 0) | (drawn is not self.source))
        known = {code: chance for code, chance in zip(listed, chances.tolist()) if chance}
        return Reference(known, frozenset(code for code, yes in zip(listed, wanted.tolist()) if yes), mass)
