"""Densities of maximum entropy on a grid: ``ln p(x) / 2 = c_0 + sum_k c_k F_k(x)``, with every ``|F_k| <= 1``."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from qrare import _checks, _files
from qrare._checks import Floats, listed, shown
from qrare.errors import MAX_TABLE, InputError, LimitError

LINEAR, QUADRATIC, LOG = "t", "2 t^2 - 1", "ln x"
Constraint = str | Callable[[Floats], Floats]
_MOST_COMPONENTS = 256


@dataclass(frozen=True)
class Grid:
    """``2^bits`` equally spaced points, both ends included."""

    bits: int
    low: float
    high: float

    @classmethod
    def of(cls, num_qubits: int, bounds: Any) -> Grid:
        bits = _checks.integer("num_qubits", num_qubits, high=MAX_TABLE.bit_length() - 1)
        ends = _checks.array("bounds", bounds, 1)
        if len(ends) != 2 or ends[0] >= ends[1] or np.abs(ends).max() > 1e100:
            raise InputError(f"bounds must be two numbers, the lower first, not {shown(bounds)}.")
        return cls(bits, float(ends[0]), float(ends[1]))

    @cached_property
    def points(self) -> Floats:
        return self.low + (self.high - self.low) * np.arange(1 << self.bits) / ((1 << self.bits) - 1)

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> float:
        return (self.high - self.low) / 2

    def values(self, constraint: Constraint, x: Floats) -> Floats:
        if constraint == LOG:
            return (2 * np.log(x) - math.log(self.low * self.high)) / math.log(self.high / self.low)
        if not callable(constraint):
            t = (x - self.middle) / self.radius
            return t if constraint == LINEAR else 2 * t**2 - 1
        found = _checks.array("A constraint's values", np.broadcast_to(constraint(x), x.shape), 1)
        if np.abs(found).max() > 1 + 1e-12:
            raise InputError(
                f"A constraint of family reaches {np.abs(found).max():g}. Scale it to at most 1 in size."
            )
        return np.clip(found, -1, 1)


@dataclass(frozen=True)
class _Family:
    """``terms`` gives the factors of ``x``, ``x^2`` and ``ln x`` in ``ln p``; ``None`` for one that never occurs."""

    names: tuple[str, ...]
    terms: Callable[..., tuple[float | None, float | None, float | None]]
    law: Any
    arguments: Callable[..., dict[str, float]]


_FAMILIES = {
    "normal": _Family(
        ("mean", "variance"),
        lambda m, v: (m / v, -0.5 / v, None),
        stats.norm,
        lambda m, v: {"loc": m, "scale": v**0.5},
    ),
    "exponential": _Family(("rate",), lambda r: (-r, None, None), stats.expon, lambda r: {"scale": 1 / r}),
    "pareto": _Family(
        ("shape", "scale"), lambda a, _: (None, None, -a - 1), stats.pareto, lambda a, s: {"b": a, "scale": s}
    ),
    "rayleigh": _Family(
        ("sigma",), lambda s: (0.0, -0.5 / s**2, 1.0), stats.rayleigh, lambda s: {"scale": s}
    ),
    "chi": _Family(("k",), lambda k: (0.0, -0.5, k - 1), stats.chi, lambda k: {"df": k}),
    "chi_squared": _Family(("k",), lambda k: (-0.5, None, k / 2 - 1), stats.chi2, lambda k: {"df": k}),
}


@dataclass(frozen=True)
class Component:
    """One density. A named one is normalised over its whole support, and one of your own over the grid."""

    family: Any
    params: tuple[float, ...]
    coefficients: dict[Constraint, float]
    offset: float
    mean: float

    @property
    def names(self) -> tuple[str, ...]:
        known = _FAMILIES[self.family].names if isinstance(self.family, str) else ()
        return known[: len(self.params)] or tuple(f"c{k}" for k in range(1, len(self.params) + 1))

    @property
    def positive(self) -> list[bool]:
        return [isinstance(self.family, str) and name != "mean" for name in self.names]


def component(family: Any, params: Any, grid: Grid) -> Component:
    if not isinstance(family, str):
        return _custom(family, params, grid)
    name = _checks.choice(
        "family", family.strip().lower().replace("-", "_").replace(" ", "_"), list(_FAMILIES)
    )
    known = _FAMILIES[name]
    if isinstance(params, Mapping):
        named = _files.known_keys(params, known.names, f"the params of {name}")
        params = [
            named.get(key) for key in known.names[: 1 if name == "pareto" and "scale" not in named else None]
        ]
    given = list(params) if isinstance(params, Iterable) and not isinstance(params, str) else [params]
    if len(given) != len(known.names) and (name != "pareto" or len(given) != 1):
        raise InputError(f"The params of {name} are {listed(known.names)}, not {shown(params)}.")
    values = [
        _checks.number(key, v, -1e100 if key == "mean" else 1e-100, 1e100)
        for key, v in zip(known.names, given)
    ]
    full = [*values, grid.low][: len(known.names)]
    linear, square, log = known.terms(*full)
    if log is not None and grid.low <= 0:
        raise InputError(
            f"bounds must start above 0 for {name}, whose density holds ln x. Start at half a step."
        )
    if (name == "exponential" and grid.low < 0) or (name == "pareto" and grid.low < full[1]):
        raise InputError(f"bounds start at {grid.low:g}, outside the support of this {name} law.")
    coefficients: dict[Constraint, float] = {}
    if linear is not None:
        coefficients[LINEAR] = grid.radius * (linear + 2 * (square or 0.0) * grid.middle) / 2
    if square is not None:
        coefficients[QUADRATIC] = square * grid.radius**2 / 4
    if log is not None:
        coefficients[LOG] = log * math.log(grid.high / grid.low) / 4
    middle, arguments = np.array([grid.middle]), known.arguments(*full)
    offset = known.law.logpdf(grid.middle, **arguments) / 2 - _exponent(coefficients, grid, middle)[0]
    return Component(name, tuple(values), coefficients, float(offset), float(known.law.mean(**arguments)))


def _custom(family: Any, params: Any, grid: Grid) -> Component:
    if not isinstance(family, Sequence) or not family or not all(map(callable, family)):
        raise InputError(
            f"family must be one of {listed(_FAMILIES)} or a list of functions, not {shown(family)}."
        )
    values = _checks.array("params", params, 1).tolist()
    if len(values) != len(family) or len(set(family)) < len(family):
        raise InputError(f"params must give one coefficient for each of {len(family)} different constraints.")
    coefficients = dict(zip(family, values))
    logs = 2 * _exponent(coefficients, grid, grid.points)
    total, step = logsumexp(logs), grid.points[1] - grid.points[0]
    mean = float(np.exp(logs - total) @ grid.points)
    return Component(tuple(family), tuple(values), coefficients, -(total + math.log(step)) / 2, mean)


def _exponent(coefficients: Mapping[Constraint, float], grid: Grid, x: Floats) -> Floats:
    return sum((c * grid.values(constraint, x) for constraint, c in coefficients.items()), np.zeros(len(x)))


@dataclass(frozen=True)
class Mixture:
    """Weighted components on a grid. Amplitudes go as the density to the ``power`` 1/2, or 1 in density encoding."""

    grid: Grid
    components: tuple[Component, ...]
    weights: Floats
    power: float

    @classmethod
    def of(cls, components: Any, weights: Any, grid: Grid, encoding: str) -> Mixture:
        power = (
            0.5 if _checks.choice("encoding", encoding, ("probability", "density")) == "probability" else 1.0
        )
        shares = _checks.array("weights", weights, 1, nonnegative=True)
        if not isinstance(components, Sequence) or len(components) != len(shares) or not shares.any():
            raise InputError("weights must hold one number for each item of components, and not all zero.")
        if len(shares) > _MOST_COMPONENTS:
            raise LimitError(f"components has {len(shares):,} items, above the limit of {_MOST_COMPONENTS}.")
        pairs = [(c.get("family"), c.get("params")) if isinstance(c, Mapping) else c for c in components]
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            raise InputError(
                f"Each of components must be a pair of family and params, not as in {shown(components)}."
            )
        shares = shares / shares.max()
        return cls(
            grid,
            tuple(component(family, params, grid) for family, params in pairs),
            shares / shares.sum(),
            power,
        )

    def exponent(self, part: Component, x: Floats) -> Floats:
        """``sum_k c_k F_k``."""
        return _exponent(part.coefficients, self.grid, x)

    def log_density(self, x: Floats) -> Floats:
        total = np.full(len(x), -np.inf)
        for weight, part in zip(self.weights, self.components):
            if weight:
                total = np.logaddexp(total, math.log(weight) + 2 * (part.offset + self.exponent(part, x)))
        return total

    def amplitudes(self, x: Floats) -> Floats:
        """Scaled so that the largest is 1."""
        logs = self.log_density(x)
        return np.exp(self.power * (logs - logs.max()))

    def latent_weights(self, log_scales: Sequence[float]) -> Floats:
        """Post-selection reweights the components. These weights undo that, for each one's lost scale."""
        logs = np.where(self.weights > 0, log_scales, -np.inf)
        shares = self.weights * np.exp(logs - logs.max())
        return shares / shares.sum()
