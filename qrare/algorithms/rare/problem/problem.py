"""What is asked: the source, the threshold, and what the planner is allowed to know."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from qrare import _checks
from qrare._checks import Floats
from qrare._display import from_log
from qrare.algorithms.rare.problem.sources import MAX_SIMULATED_QUBITS, Source
from qrare.errors import MIN_RARE_MASS, InputError, LimitError
from qrare.models.path_spectrum import PathSums
from qrare.models.spectrum import TIE, Spectrum
from qrare.qsp.amplification import Amplification
from qrare.qsp.certified import Bands
from qrare.qsp.filters import frequency
from qrare.qsp.levels import Levels


@dataclass(frozen=True)
class Problem:
    """A checked request.

    Attributes:
        source: Decides what is rare.
        drawn: Is drawn from; usually the source itself.
        cut: The surprisal of the threshold, ``-ln D``.
        spectrum: ``None`` where P is not known or may not be read.
        floor: A lower bound on the rare mass.
        herald: The chance of the source's herald, which scales every singular value.
        drawn_herald: The same for what is drawn.
    """

    source: Source
    drawn: Source
    cut: float
    spectrum: Spectrum | None
    floor: float
    tolerance: float
    band: float | None = None
    degree: int | None = None
    amplify: str = "auto"
    success: float = 0.9
    herald: float = 1.0
    drawn_herald: float = 1.0

    def frequencies(self, surprisal: Floats | float) -> Floats:
        """Where the amplitude filter sees each level."""
        return frequency(math.sqrt(self.herald) * np.exp(-np.asarray(surprisal) / 2))

    def levels(self, spectrum: Spectrum, angles: Floats, edge: float) -> Levels:
        weight = spectrum.mass / spectrum.rare_mass(self.cut)
        return Levels(angles, weight, weight * spectrum.rare(self.cut), edge)

    def amplitude_levels(self) -> Levels:
        assert self.spectrum is not None
        return self.levels(
            self.spectrum, self.frequencies(self.spectrum.surprisal), float(self.frequencies(self.cut))
        )

    def amplitude_bands(self) -> Bands:
        assert self.band is not None
        edges = (self.cut - TIE, self.cut - math.log1p(self.band))
        passing, stopping = (float(self.frequencies(edge)) for edge in edges)
        return Bands(passing, stopping, self.floor)

    def allowance(self, spectrum: Spectrum) -> float:
        """What is left of the tolerance after binning."""
        error = spectrum.binning_error(self.cut)
        if error > 0.9 * self.tolerance and self.degree is None:
            raise LimitError(
                f"The spectrum of these paths can only be binned to a TVD of {error:.3g}, so the best reachable "
                f"tolerance is about {1.2 * error:.3g}. Raise the tolerance, shorten the paths or give a band."
            )
        return self.tolerance - error

    def amplification(self, acceptance: float | None, floor: float) -> Amplification:
        """For a preparation whose acceptance is known, or is only known to be at least ``floor``."""
        if self.amplify == "none":
            return Amplification()
        if self.amplify == "fixed-point" or acceptance is None:
            return Amplification.fixed_point(acceptance * (1 - 1e-9) if acceptance else floor, self.success)
        return Amplification.grover(acceptance)


@dataclass(frozen=True)
class Threshold:
    """One of ``threshold``, ``rarity`` and ``mass``."""

    name: str
    value: float

    @classmethod
    def of(cls, threshold: float | None, rarity: float | None = None, mass: float | None = None) -> Threshold:
        given = {
            k: v for k, v in (("threshold", threshold), ("rarity", rarity), ("mass", mass)) if v is not None
        }
        if len(given) != 1:
            raise InputError(
                f"Give exactly one of threshold, rarity and mass; got {' and '.join(given) or 'none'}."
            )
        [(name, value)] = given.items()
        if name == "threshold" and isinstance(value, int | float) and value >= 1:
            raise InputError(
                f"At threshold {value:g} every outcome is rare. A threshold is a probability below 1."
            )
        return cls(name, _checks.number(name, value, 0, math.inf if name == "rarity" else 1))

    def cutter(self, source: Source) -> Callable[[Spectrum], float]:
        """From a spectrum to the surprisal of the threshold."""
        if self.name != "mass":
            cut = -math.log(self.value) if self.name == "threshold" else self.value * source.entropy()
            return lambda _: cut
        return self._cut_for_mass

    def _cut_for_mass(self, spectrum: Spectrum) -> float:
        cut = spectrum.cut_for_mass(self.value)
        if cut is None:
            last = spectrum.surprisal[np.isfinite(spectrum.surprisal)].max(initial=0.0)
            raise InputError(
                f"No outcome is rare at mass {self.value:g}: the least likely outcomes, of probability "
                f"{from_log(-last)}, already weigh {spectrum.rare_mass(last):.6g}. Raise the mass to at least that."
            )
        return cut


def require_knowable(*sources: Source) -> None:
    for source in sources:
        if not source.knowable:
            raise InputError(
                f"This circuit of {source.sampler.num_qubits} qubits is too large to simulate (the limit is "
                f"{MAX_SIMULATED_QUBITS}, and about two minutes), so its P is not known. Give a threshold, a band "
                "and min_mass, for a certified filter that needs no P."
            )


def finest(
    spectra: Iterable[Spectrum], cutter: Callable[[Spectrum], float], tolerance: float
) -> tuple[Spectrum, float]:
    """The first spectrum whose binning takes little of the tolerance, or else the last; and its cut."""
    for spectrum in spectra:
        cut = cutter(spectrum)
        if spectrum.rare_mass(cut) == 0:  # coarse bins can hide the whole tail
            if spectrum.surprisal[-1] + spectrum.reach < cut:
                break
        elif spectrum.binning_error(cut) <= tolerance / 25:
            break
    return spectrum, cut


def path_sums(source: Source, drawn: Source, impossible: float = math.inf) -> PathSums | None:
    if source.chain_paths is None or drawn.chain_paths is None:
        return None
    return PathSums(source.chain_paths, drawn.chain_paths, impossible)


def spectra_of(source: Source, drawn: Source) -> Iterable[Spectrum]:
    """The exact spectrum, or ever finer binned ones."""
    if (sums := path_sums(source, drawn)) is not None:
        return sums.spectra()
    codes, mass = drawn.table
    return [Spectrum.of(mass if drawn is source else source.probabilities(codes), mass)]


def spectrum_of(
    source: Source, drawn: Source, threshold: Threshold, tolerance: float
) -> tuple[Spectrum, float]:
    """The spectrum and the cut, which must leave some outcomes rare and some common."""
    spectrum, cut = finest(spectra_of(source, drawn), threshold.cutter(source), tolerance)
    sums = path_sums(source, drawn)
    likeliest, rarest = spectrum.surprisal[[0, -1]] if sums is None else sums.span
    rare_mass = spectrum.rare_mass(cut)
    if rare_mass == 0 and rarest < cut - TIE:
        raise InputError(
            f"No outcome is rare at threshold {from_log(-cut)}: the least probability"
            f"{'' if drawn is source else ' of an outcome that draw_from gives'} is {from_log(-rarest)}. "
            "Raise the threshold to at least that."
        )
    if rare_mass < MIN_RARE_MASS:
        raise LimitError(f"The rare mass is under the limit of {MIN_RARE_MASS:g}. Raise the threshold.")
    if drawn is source and spectrum.rare(cut).all():
        raise InputError(
            f"Every outcome is rare at threshold {from_log(-cut)}: the greatest probability is "
            f"{from_log(-likeliest)}. Lower the threshold below that, or sample the source directly."
        )
    return spectrum, cut
