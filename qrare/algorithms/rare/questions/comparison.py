"""Compare the tails of two sources by a SWAP test on their rare states."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from qrare import _checks
from qrare._checks import Seed
from qrare._facade import inner_of
from qrare.algorithms.rare.methods.assembly import assemble
from qrare.algorithms.rare.methods.table import most_specialised
from qrare.algorithms.rare.problem.improbable import at_threshold
from qrare.algorithms.rare.problem.problem import Problem, Settings, known_target
from qrare.algorithms.rare.problem.sources import Source
from qrare.algorithms.rare.questions.estimation import Estimate, measured_mass
from qrare.algorithms.rare.questions.mass_filter import MassFilter
from qrare.algorithms.running import Runner
from qrare.backends.program import Program
from qrare.backends.resolve import AER, Backend
from qrare.backends.results.samples import binomial_interval
from qrare.circuits import ProjectedUnitary, fixed_point
from qrare.circuits.registers import blank
from qrare.errors import MAX_SHOTS, InputError

_SEARCHED_PRECISIONS = (2e-2, 2e-3, 2e-4, 2e-5)


def compare_tails(
    source_a: Any,
    source_b: Any,
    *,
    threshold: float,
    confidence: float = 0.95,
    shots: int = 10_000,
    tolerance: float = 1e-3,
    band: float | None = None,
    min_mass: float | None = None,
    backend: Backend = AER,
    seed: Seed = None,
) -> Estimate:
    """The squared overlap ``(sum_x sqrt(A(x) B(x)))^2`` of two rare distributions. A circuit's P is never read.

    It is the overlap of two states, so the phases of a circuit's amplitudes count too.

    Args:
        source_a: As for ``plan``, but with no junk.
        source_b: Over the same outcomes.
        threshold: D, for both.
        confidence: The least chance that the interval holds the exact value, without noise.
        shots: Of the SWAP test.
        tolerance: The TVD of each filter. Each widens the interval by up to its square root.
        band: As for ``estimate_mass``.
        min_mass: A floor on a circuit's rare mass. By default one is estimated first.
        backend: Where the circuits run.
        seed: Makes a simulation repeatable.
    """
    confidence, shots = (
        _checks.number("confidence", confidence, 0, 1),
        _checks.integer("shots", shots, high=MAX_SHOTS),
    )
    tolerance = _checks.number("tolerance", tolerance, 0, 1)
    floor = None if min_mass is None else _checks.number("min_mass", min_mass, 0, 1, "(]")
    first = Source(source_a)
    mass_filters = [
        MassFilter(source, source, threshold, band) for source in (first, first.matched(source_b, "source_b"))
    ]
    for name, mass_filter in zip(("source_a", "source_b"), mass_filters):
        if junk := mass_filter.source.sampler.junk_qubits:
            raise InputError(
                f"A SWAP test compares pure states, but {name} leaves junk on {len(junk)} qubits, which hides the "
                "overlap. Uncompute the junk, or compare samples instead."
            )
    runner, risk = Runner(backend, seed, 4 * first.bits + 2), 1 - confidence
    share = risk / 4 if any(mass_filter.source.model is None for mass_filter in mass_filters) else 0.0
    (a, off_a), (b, off_b) = (
        _measured_state(mass_filter, tolerance, floor, share, runner)
        if mass_filter.source.model is None
        else _tuned_state(mass_filter.source, threshold, tolerance)
        for mass_filter in mass_filters
    )
    codes = runner.run(_swap_test(a, b), shots).accepted
    even = sum(n for code, n in codes.items() if (code & code >> first.bits).bit_count() % 2 == 0)
    chances = binomial_interval(even, codes.total(), 1 - risk + 2 * share)
    far, near = (math.acos(math.sqrt(max(0.0, 2 * chance - 1))) for chance in chances)
    low = math.cos(far + off_a + off_b) ** 2 if far + off_a + off_b < math.pi / 2 else 0.0
    high = math.cos(max(0.0, near - off_a - off_b)) ** 2
    value = max(0.0, 2 * even / codes.total() - 1) if codes else (low + high) / 2
    return Estimate("squared overlap", value, (low, high), confidence, *runner.spent())


def _tuned_state(source: Source, threshold: float, tolerance: float) -> tuple[ProjectedUnitary, float]:
    """The preparation, and the angle between its state and the exact rare state."""
    settings = Settings(tolerance)
    problem = Problem.of(known_target(at_threshold(threshold, source), source, tolerance), settings)
    design = most_specialised(problem).design(problem)
    spectrum, cut = design.problem.target.known_spectrum, problem.event.cut
    response = design.responses(spectrum.score)[-1]
    overlap = (
        (spectrum.mass * spectrum.rare(cut))
        @ response
        / np.sqrt(spectrum.rare_mass(cut) * (spectrum.mass @ response**2))
    )
    angle = math.acos(min(1.0, abs(overlap))) + math.sqrt(spectrum.binning_error(cut))
    return assemble(design)[0], angle


def _measured_state(
    mass_filter: MassFilter, tolerance: float, floor: float | None, risk: float, runner: Runner
) -> tuple[ProjectedUnitary, float]:
    """The same with a bound on the angle, by Kantorovich's inequality for the ripple."""
    floor = floor or _least_mass(mass_filter, risk / 2, runner)
    band = mass_filter.bounded_band(tolerance * floor, runner, risk / 2)
    filtered = mass_filter.filtered(band, math.sqrt(tolerance) / 3, math.sqrt(tolerance) * floor)
    ripple = (math.sqrt(filtered.low) + math.sqrt(filtered.high)) ** 2 / (
        4 * math.sqrt(filtered.low * filtered.high)
    )
    stray = (band.mass * filtered.high + filtered.leak) / (floor * filtered.low)
    return fixed_point(filtered.state, min_mass=floor * filtered.low, success=0.8), math.acos(
        (ripple + stray) ** -0.5
    )


def _least_mass(mass_filter: MassFilter, risk: float, runner: Runner) -> float:
    for precision in _SEARCHED_PRECISIONS:
        _, (low, high) = measured_mass(mass_filter, precision, risk / len(_SEARCHED_PRECISIONS), runner)
        if low >= precision:
            return low
        if high - low > 2 * precision:
            raise InputError(
                "A source's rare mass lies too near the threshold to be measured. Move it, or give min_mass."
            )
    raise InputError(f"A source has a rare mass under {high:.2g}. Raise the threshold, or give min_mass.")


def _swap_test(a: ProjectedUnitary, b: ProjectedUnitary) -> Program:
    """In the Bell basis, with no further qubit: the test passes if the pairs that read 11 are even in number."""
    circuit, shift = blank(a=a.num_qubits, b=b.num_qubits), a.num_qubits
    circuit.compose(inner_of(a), range(shift), inplace=True)
    circuit.compose(inner_of(b), range(shift, circuit.num_qubits), inplace=True)
    twins = [shift + qubit for qubit in b.outcome_qubits]
    circuit.cx(a.outcome_qubits, twins)
    circuit.h(a.outcome_qubits)
    herald = [*a.herald_qubits, *(shift + qubit for qubit in b.herald_qubits)]
    return Program(circuit, outcome=[*a.outcome_qubits, *twins], herald=herald)
