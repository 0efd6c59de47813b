"""``qrare.plan``: check the request, design a circuit by each method that applies, and take the cheapest."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

from qrare import _checks
from qrare._progress import step
from qrare.algorithms.rare.methods import amplitude, surprisal
from qrare.algorithms.rare.methods.cascade import cascade
from qrare.algorithms.rare.methods.design import Design
from qrare.algorithms.rare.planning import noisy
from qrare.algorithms.rare.planning.plans import Plan
from qrare.algorithms.rare.problem.problem import Problem, Threshold, require_knowable, spectrum_of
from qrare.algorithms.rare.problem.sources import Source
from qrare.backends.resolve import Backend, resolve
from qrare.errors import MAX_DEGREE, MIN_RARE_MASS, InputError, LimitError

METHODS = ("auto", "amplitude", "cascade", "surprisal", "paper")
AMPLIFICATIONS = ("auto", "grover", "fixed-point", "none")


def plan(
    source: Any,
    *,
    threshold: float | None = None,
    rarity: float | None = None,
    mass: float | None = None,
    tolerance: float = 0.05,
    band: float | None = None,
    min_mass: float | None = None,
    black_box: bool = False,
    herald_probability: float | None = None,
    backend: Backend = None,
    degree: int | None = None,
    method: str = "auto",
    amplify: str = "auto",
    success: float = 0.9,
    draw_from: Any = None,
    outcome: Iterable[int] | None = None,
) -> Plan:
    """Build a circuit whose accepted shots are the outcomes with ``0 < P(x) <= D``, in their own proportions.

    Args:
        source: Paths, a ``Distribution``, a ``QuantumCircuit`` or any program.
        threshold: D itself. Give exactly one of this, ``rarity`` and ``mass``.
        rarity: K in ``D = 2^(-K H L)``, for entropy rate H and length L. Other sources use their entropy.
        mass: D is the largest outcome probability whose rare set has at most this mass.
        tolerance: The TVD allowed between accepted shots and the exact rare distribution.
        band: Given as ``a``: a certified filter that uses no knowledge of P. Outcomes with
            ``D < P <= (1 + a) D`` may leak, and the promise is the tolerance plus their mass over the
            rare mass. By default the filter is tuned to P, which for a circuit is simulated.
        min_mass: A floor on the rare mass, for a source whose P is not known.
        black_box: Never read P. This needs ``threshold``, ``band`` and ``min_mass``.
        herald_probability: The chance of the source's herald, where it cannot be computed.
        backend: Choose method, degree and amplification for this device's noise, not for the tolerance.
        degree: Fix the even degree of a single filter, and take the best of that degree.
        method: ``"amplitude"``, ``"cascade"``, ``"surprisal"`` or ``"paper"``. ``"auto"`` takes the
            fewest two-qubit gates for each accepted shot.
        amplify: ``"grover"``, ``"fixed-point"`` or ``"none"``. ``"auto"`` is Grover's where the mass is
            known. In a cascade it applies to the last stage.
        success: The acceptance that fixed-point amplification guarantees.
        draw_from: Draw from this source instead, over the same outcomes. P still decides what is
            rare, and then ``P(x) = 0`` counts as rare.
        outcome: For a circuit, the qubits that are its outcome, least significant first.
    """
    method = _checks.choice("method", method, METHODS)
    wanted = Threshold.of(threshold, rarity, mass)
    options: dict[str, Any] = {
        "tolerance": _checks.number("tolerance", tolerance, 0, 1),
        "band": None if band is None else _checks.number("band", band, 1e-8),
        "degree": None if degree is None else even_degree(degree),
        "amplify": _checks.choice("amplify", amplify, AMPLIFICATIONS),
        "success": _checks.number("success", success, 0, 1),
    }
    floor = None if min_mass is None else _checks.number("min_mass", min_mass, MIN_RARE_MASS, 1, "[]")
    if _checks.flag("black_box", black_box) and (band is None or floor is None):
        raise InputError("black_box needs a band, such as 0.5, and min_mass, a floor on the rare mass.")
    origin = Source(source, outcome)
    drawn = origin if draw_from is None else origin.matched(draw_from, "draw_from")
    blind = black_box or (band is not None and floor is not None and not (origin.knowable and drawn.knowable))
    with step("Planning"):
        problem = (_blind if blind else _known)(origin, drawn, wanted, floor, herald_probability, options)
        device = None if backend is None else resolve(backend, origin.least_qubits).device
        if device is not None and problem.spectrum is not None:
            chosen = noisy.plan_for(problem, method, device, _design)
        elif method != "auto" or degree is not None:
            chosen = Plan(_design(problem, "amplitude" if method == "auto" else method))
        else:
            chosen = _cheapest(problem)
    if wanted.name == "threshold":
        chosen.threshold = wanted.value
    return chosen


def even_degree(degree: int) -> int:
    degree = _checks.integer("degree", degree, low=2, high=MAX_DEGREE)
    if degree % 2:
        raise InputError(
            f"A filter is an even polynomial, so its degree cannot be {degree}. Use {degree + 1}."
        )
    return degree


def _blind(
    source: Source,
    drawn: Source,
    wanted: Threshold,
    floor: float | None,
    herald: float | None,
    options: dict[str, Any],
) -> Problem:
    assert floor is not None
    if wanted.name != "threshold":
        raise InputError(f"{wanted.name} is worked out from P, which is not known here. Give a threshold.")
    if options["amplify"] == "grover":
        raise InputError(
            'Grover\'s amplification needs the rare mass, which is not known here. Use "fixed-point".'
        )
    chance = source.herald_unread(herald)
    drawn_chance = chance if drawn is source else drawn.herald_unread(None)
    return Problem(
        source,
        drawn,
        -math.log(wanted.value),
        None,
        floor,
        herald=chance,
        drawn_herald=drawn_chance,
        **options,
    )


def _known(
    source: Source,
    drawn: Source,
    wanted: Threshold,
    floor: float | None,
    herald: float | None,
    options: dict[str, Any],
) -> Problem:
    require_knowable(source, drawn)
    if herald is not None and not math.isclose(source.herald_unread(herald), source.herald(), rel_tol=0.01):
        raise InputError(
            f"herald_probability is {herald:g}, but the source's is {source.herald():.6g}. Leave it out."
        )
    spectrum, cut = spectrum_of(source, drawn, wanted, options["tolerance"])
    rare_mass = spectrum.rare_mass(cut)
    if floor is not None and floor > rare_mass * (1 + 1e-9 + spectrum.binning_error(cut)):
        raise InputError(
            f"min_mass is {floor:g}, but the rare mass is only {rare_mass:.6g}. Lower it or leave it out."
        )
    floor = floor or rare_mass / (1 + spectrum.binning_error(cut))
    return Problem(
        source, drawn, cut, spectrum, floor, herald=source.herald(), drawn_herald=drawn.herald(), **options
    )


def _design(problem: Problem, method: str) -> Design:
    if method == "cascade":
        return cascade(problem, amplitude.amplitude(problem))
    return {"amplitude": amplitude.amplitude, "paper": amplitude.paper, "surprisal": surprisal.surprisal}[
        method
    ](problem)


def _candidates(problem: Problem) -> Iterator[tuple[str, Design | LimitError]]:
    try:
        yield "amplitude", (one := amplitude.amplitude(problem))
        if problem.spectrum is not None and problem.amplify != "none":
            yield "cascade", cascade(problem, one)
    except LimitError as error:
        yield "amplitude", error
    if surprisal.obstacle(problem) is None:
        try:
            yield "surprisal", surprisal.surprisal(problem)
        except LimitError as error:
            yield "surprisal", error


def _cheapest(problem: Problem) -> Plan:
    found = dict(_candidates(problem))
    plans = {method: Plan(design) for method, design in found.items() if isinstance(design, Design)}
    if not plans:
        raise next(error for error in reversed(found.values()) if isinstance(error, LimitError))
    costs = {method: option._costs() for method, option in plans.items()}
    chosen = plans[min(costs, key=lambda m: (costs[m]["two_qubit_gates"] or math.inf, costs[m]["queries"]))]
    chosen._alternatives = {method: costs.get(method) or {"refused": str(found[method])} for method in found}
    return chosen
