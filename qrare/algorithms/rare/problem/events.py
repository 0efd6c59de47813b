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
from qrare.backends.results.score_law import ScoreLaw
from qrare.models.path_law import code_array
from qrare.models.path_sums import PathSums
from qrare.models.spectrum import TIE, Spectrum, is_rare


class Event(ABC):
    """A set of outcomes. To add a kind, subclass this and list it in ``table.EVENTS``.

    Attributes:
        source: The source whose outcomes these are.
        cut: The least score that is wanted.
    """

    source: Source
    cut: float

    @property
    @abstractmethod
    def score_name(self) -> str:
        """What the score is called in results."""

    @property
    def unit(self) -> float:
        """How much of the user's score one unit of ours is."""
        return 1.0

    def shown(self, scores: Floats) -> Floats:
        """Convert scores to the user's own scale, which ascends with ours."""
        return scores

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

    def reference(self, codes: Iterable[int], drawn: Source, spectrum: Spectrum) -> Reference:
        """Return what is known of some outcomes and of the event, to print beside their counts."""
        listed = list(codes)
        array = code_array(listed, self.source.bits)
        surprisals, scores = self.source.surprisals(array), self.scores(array)
        if (
            drawn is self.source
        ):  # an outcome that the source never gives is wanted only if another is drawn from
            scores = np.where(np.isfinite(surprisals), scores, -np.inf)
        known = {code: chance for code, chance in zip(listed, np.exp(-surprisals).tolist()) if chance}
        wanted = frozenset(code for code, yes in zip(listed, is_rare(scores, self.cut).tolist()) if yes)
        mass = spectrum.rare_mass(self.cut)
        shares = spectrum.mass * spectrum.rare(self.cut) / max(mass, 1e-300)
        edge = float(self.shown(np.array(self.cut - TIE)))
        law = ScoreLaw.of_levels(self.score_name, self.shown(spectrum.score), shares, edge) if mass else None
        return Reference(known, wanted, mass, dict(zip(listed, self.shown(scores).tolist())), law)
