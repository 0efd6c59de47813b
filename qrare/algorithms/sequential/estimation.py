"""Amplitude estimation that may stop whenever its interval is narrow enough."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from qrare._progress import step
from qrare.algorithms.sequential import choice
from qrare.algorithms.sequential.evidence import IDEAL, Evidence, Reading, Response
from qrare.backends.results.estimates import Interval

Measure = Callable[[int, int], Reading]
"""Runs Grover's circuit with some calls for some shots."""

Enough = Callable[[float, float], bool]
"""Says whether an interval for the probability will do."""

LEAST_ANGLE = 1e-15
_USUAL_ANGLE = 0.01  # the prior is even in ln(a) above this, and thins out slowly below it
_ZOOM = 3.0  # one round tries to narrow the interval at most this many times
_STEP_SHARE = 0.5  # of the evidence for that; larger steps than a test's cost an estimate next to nothing
_AIM = 0.9  # of the width that would be just enough


def estimate(
    measure: Measure,
    risk: float,
    enough: Enough,
    *,
    relative: float = 0.1,
    most_calls: float = math.inf,
    overhead: float = 0.0,
    response: Response = IDEAL,
) -> Evidence:
    """Measure a probability until its interval is ``enough``, which must hold for every narrow interval.

    Args:
        measure: Runs the circuits.
        risk: The most chance that the interval misses the probability.
        enough: The stopping rule.
        relative: About the relative half-width at which it will stop. This only affects the cost.
        most_calls: The most calls in one circuit.
        overhead: What a shot costs besides its calls, in calls. It is negative if the first call is the cheapest.
        response: How noise changes the chance of a hit.
    """
    evidence = no_evidence(risk, relative, response)
    while not enough(*evidence.interval):
        one_round(evidence, measure, enough, most_calls, overhead)
    return evidence


def no_evidence(risk: float, relative: float, response: Response = IDEAL) -> Evidence:
    """Return what is known of a probability before any shot. ``estimate`` describes the arguments."""
    return Evidence(
        risk,
        LEAST_ANGLE,
        lambda angles: 1 / (1 + np.maximum(np.log(_USUAL_ANGLE / angles), 0) ** 2),
        near=0.75 * min(relative, 0.5),
        response=response,
    )


def one_round(
    evidence: Evidence, measure: Measure, enough: Enough, most_calls: float, overhead: float
) -> None:
    """Run the circuit that does most to make the interval ``enough``, and add its result."""
    rivals = _rivals(evidence, enough)
    calls, shots, *_ = choice.against(evidence, rivals, most_calls, overhead, _STEP_SHARE)
    with step("Estimating: so far between {:.3g} and {:.3g}".format(*evidence.interval)):
        evidence.add(measure(calls, shots))


def _rivals(evidence: Evidence, enough: Enough) -> np.ndarray:
    """Mark the cells outside a window around the likeliest angle, which is what the next round should keep."""
    first, last = evidence.low[0], evidence.high[-1]
    centre = math.asin(math.sqrt(evidence.median))

    def window(reach: float) -> tuple[float, float]:
        return max(first, centre - reach), min(last, centre + reach)

    least = max(last - centre, centre - first) / _ZOOM
    reaches = least * np.geomspace(_ZOOM, 1, 24)
    fitting = (reach for reach in reaches if enough(*(math.sin(end) ** 2 for end in window(reach))))
    low, high = window(_AIM * next(fitting, least / _AIM))
    evidence.cut(low)
    evidence.cut(high)
    return (evidence.high <= low) | (evidence.low >= high)


def within(relative: float) -> Enough:
    """Return the test that some one value is within this relative error of all in an interval."""
    return lambda low, high: high - low <= relative * abs(high + low)


def central(value: float, interval: Interval, relative: float) -> float:
    """Move an estimate as little as it takes to be within a relative error of all in its interval, if any is."""
    low, high = interval
    least, most = high - relative * abs(high), low + relative * abs(low)
    return min(max(value, least), most) if least <= most else value
