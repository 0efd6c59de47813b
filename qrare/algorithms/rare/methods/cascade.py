"""The cascade: short filters reject common outcomes, and amplify, before the long filter runs.

This is variable-time amplification (Ambainis 2012). Stage ``j`` costs ``r_j * (cost before + d_j)``
and its acceptance follows the sine law. The search grows schedules from low degrees to high, ranks
each by the cost that it would have with a last filter added, and tunes that filter for the best.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qrare._checks import Floats
from qrare.algorithms.rare.methods.design import Design, Stage
from qrare.algorithms.rare.problem.problem import Problem
from qrare.errors import InputError, LimitError
from qrare.qsp import certified, fitted, kaiser, tuned
from qrare.qsp.amplification import Amplification
from qrare.qsp.kaiser import KaiserFilter
from qrare.qsp.levels import Levels, even

# (cut-off, beta): bare windows, whose main lobe is narrowest, and flat tops beyond the threshold.
_WINDOWS = ((0.0, 0.0), (0.0, 2.0), (0.0, 3.5), (2.6, 0.0), (3.6, 2.0))
_FLAT_TOPS = ((2.6, 1.5), (3.6, 3.0), (5.0, 4.5), (7.5, 7.0))
_DEGREES = 40
_KEPT = 4


@dataclass(frozen=True)
class _Schedule:
    """Early stages, with their cost, the squared net filter, and what amplification has multiplied mass by."""

    stages: tuple[Stage, ...]
    cost: float
    net: Floats
    boost: float
    droop: float = 1.0
    merit: float = math.inf


def cascade(problem: Problem, single: Design) -> Design:
    """The cheapest schedule found, which may be the single filter that it starts from."""
    if problem.degree is not None:
        raise InputError(
            'degree fixes a single filter, and a cascade has several. Leave it out, or use "amplitude".'
        )
    best = replace(single, method="cascade")
    if problem.spectrum is None:
        return best
    levels = problem.amplitude_levels()
    tolerance = problem.tolerance if problem.band else problem.allowance(problem.spectrum)
    schedules = _search(problem, levels.coarse(300), single.stages[0].filter.degree, tolerance)
    found = []
    for schedule in schedules:
        try:
            found.append(_finish(problem, levels, schedule, tolerance, single.stages[0].filter.degree))
        except LimitError:  # its early stages distort too much
            continue
    found.sort(key=lambda option: option[0].calls_per_accepted_shot)
    return min(
        [best, *(polish() for _, polish in found[:2])], key=lambda design: design.calls_per_accepted_shot
    )


def _finish(
    problem: Problem, levels: Levels, schedule: _Schedule, tolerance: float, guess: int
) -> tuple[Design, Callable[[], Design]]:
    """The design with a Kaiser filter last, and the slower step that shortens that filter."""
    stages = _recounted(problem, schedule.stages)
    if problem.band is not None:
        bands = problem.amplitude_bands()
        bands = replace(
            bands, droop=math.prod(certified.least_on_pass_band(s.filter, bands.passing) for s in stages)
        )
        rough = Design.finished("cascade", problem, certified.certify_kaiser(bands, tolerance), stages)
        return rough, lambda: Design.finished("cascade", problem, certified.certify(bands, tolerance), stages)
    for stage in stages:
        levels = levels.after(stage.filter.response(levels.angle))
    last = tuned.tune_kaiser(levels, tolerance, guess)
    rough = Design.finished("cascade", problem, last, stages)
    return rough, lambda: Design.finished("cascade", problem, fitted.shorten(last, levels, tolerance), stages)


def _recounted(problem: Problem, stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
    """The search saw merged levels. Make sure that no stage overshoots on the real ones."""
    done: tuple[Stage, ...] = ()
    for stage in stages:
        acceptance = Design("cascade", problem, (*done, Stage(stage.filter, Amplification()))).success or 1.0
        most = int(1.15 * (math.pi / 2) / math.asin(math.sqrt(acceptance)) - 1) | 1
        done = (*done, Stage(stage.filter, Amplification(max(1, min(stage.amplification.calls, most)))))
    return done


def _search(problem: Problem, levels: Levels, last_degree: int, tolerance: float) -> list[_Schedule]:
    assert problem.spectrum is not None
    mass = levels.weight * problem.spectrum.rare_mass(problem.cut)
    rare = levels.target > 0
    pool = [_Schedule((), 1.0, np.ones(len(mass)), problem.drawn_herald)]
    for degree in sorted({even(d) for d in np.geomspace(2, max(2, last_degree / 1.5), _DEGREES)}):
        edge = levels.edge * kaiser.scale_of(degree)
        filters = [KaiserFilter(degree, cutoff, beta) for cutoff, beta in _WINDOWS if edge < 2.5]
        filters += [KaiserFilter(degree, edge + margin, beta) for margin, beta in _FLAT_TOPS]
        angles = np.append(levels.angle, np.linspace(0, levels.edge, 24))
        seen = np.array([f.response(angles) if degree <= 512 else f.limit(angles) for f in filters])
        gains, lows = seen[:, : len(mass)] ** 2, seen[:, len(mass) :].min(axis=1)
        nets = np.array([parent.net for parent in pool])
        cost, boost, droop = (
            np.array([getattr(p, key) for p in pool])[:, None] for key in ("cost", "boost", "droop")
        )
        passed, kept = (nets * mass) @ gains.T + 1e-300, nets[:, None, rare] * (mass * gains)[:, rare]
        kept_mass = kept.sum(axis=2) + 1e-300
        droop = droop * np.maximum(lows, 0)
        if problem.band is None:
            distortion = 0.5 * np.abs(kept / kept_mass[:, :, None] - levels.target[rare]).sum(axis=2)
        else:
            distortion = (1 - droop) / (1 + droop)
        # The last filter must make up for what the early ones took of the tolerance.
        last = last_degree * np.maximum(1 - distortion / tolerance, 1e-9) ** -0.5
        turn = np.arcsin(np.sqrt(np.minimum(boost * passed, 1.0)))
        calls = np.maximum(3, 2 * np.floor(np.array([0.0, 0.6, 0.9, 1.3])[:, None, None] / turn / 2) + 1)
        boosts = np.where(calls * turn < 1.75, np.sin(calls * turn) ** 2, 1e-300) / passed
        costs = calls * (cost + degree)
        merit = (costs + last) * _price(0.95 * boosts * kept_mass) + np.where(
            distortion < 0.9 * tolerance, 0, np.inf
        )
        best = np.unravel_index(np.argsort(merit, axis=None)[: 4 * _KEPT], merit.shape)
        fresh: dict[float, _Schedule] = {}
        for index in zip(*best):
            _, parent, shape = index
            stage = Stage(filters[shape], Amplification(int(calls[index])))
            stages, net = (*pool[parent].stages, stage), nets[parent] * gains[shape]
            grown = _Schedule(stages, costs[index], net, boosts[index], droop[parent, shape], merit[index])
            if math.isfinite(grown.merit):
                fresh.setdefault(grown.merit, grown)
        pool += list(fresh.values())[:_KEPT]
    # The best schedule for each top degree, so that the candidates differ.
    by_top = {s.stages[-1].filter.degree: s for s in sorted(pool[1:], key=lambda s: -s.merit)}
    return sorted(by_top.values(), key=lambda schedule: schedule.merit)[:4]


def _price(acceptance: Floats) -> Floats:
    """Calls for each accepted shot under the best number of Grover rounds."""
    turn = np.arcsin(np.sqrt(np.clip(acceptance, 1e-280, 1.0)))
    below = 2 * np.floor(np.maximum(1.1656 / turn - 1, 0) / 2) + 1
    return np.minimum(*(calls / (np.sin(calls * turn) ** 2 + 1e-100) for calls in (below, below + 2)))
