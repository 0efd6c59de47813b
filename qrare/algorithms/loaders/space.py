"""Map a mixture's parameters and weights to a point in a box, in which an optimiser can search."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize
from scipy.special import softmax
from scipy.stats import qmc

from qrare import _checks
from qrare._checks import Floats
from qrare.algorithms.loaders.families import Component, Mixture, component
from qrare.errors import InputError

_MOST_LOGIT = 12.0  # a weight may be from exp(-12) to exp(12) times the first one
_LOGIT_UNIT = 4  # so that a step in a weight's coordinate matters about as much as one in a parameter's


class ParameterSpace:
    """The coordinates in which a mixture is fitted.

    A point holds each parameter, scaled so that its bounds are 0 and 1. A parameter that must be positive
    is scaled in logarithms. Then come the logarithms of the weights over the first weight.

    Args:
        start: The first guess.
        param_bounds: The user's lower and higher bound for each parameter of a component.

    Attributes:
        first_point: The first guess as a point.
        bounds: The box.
        corners: Mixtures with each extreme choice of one component's parameters.
    """

    def __init__(self, start: Mixture, param_bounds: Any) -> None:
        self._start = start
        parts = start.components
        ranges = [_checked_range(part, param_bounds) for part in parts]
        self.corners = [
            replace(start, components=(component(part.family, corner, start.grid),) * len(parts))
            for part, ends in zip(parts, ranges)
            for corner in itertools.product(*ends.tolist())
        ]
        self._is_logarithmic = np.concatenate([part.must_be_positive for part in parts])
        lows, highs = np.concatenate(ranges).T
        self._low = self._logs_where_positive(lows)
        self._span = self._logs_where_positive(highs) - self._low

        params = self._logs_where_positive(np.concatenate([part.params for part in parts]))
        log_weights = np.log(np.maximum(start.weights, math.exp(1 - _MOST_LOGIT)))  # stays inside the box
        logits = log_weights[1:] - log_weights[0]
        self.first_point = np.concatenate([(params - self._low) / self._span, logits / _LOGIT_UNIT])
        logit_limits = np.full(len(logits), _MOST_LOGIT / _LOGIT_UNIT)
        self.bounds = optimize.Bounds(
            np.concatenate([np.zeros(len(params)), -logit_limits]),
            np.concatenate([np.ones(len(params)), logit_limits]),
        )

    @property
    def dimension(self) -> int:
        return len(self.first_point)

    def _logs_where_positive(self, params: Floats) -> Floats:
        return np.log(params, where=self._is_logarithmic, out=params.copy())

    def spread_points(self, count: int) -> Floats:
        """Return starting points, always the same, with parameters all over the box and near-equal weights."""
        unit_points = qmc.Halton(self.dimension, seed=0).random(count)
        is_logit = self.bounds.lb < 0
        return np.where(is_logit, (2 * unit_points - 1) / _LOGIT_UNIT, unit_points)

    def mixture(self, point: Floats) -> Mixture:
        """Return the mixture at a point."""
        scaled, logits = np.split(point, [len(self._low)])
        params = self._low + np.clip(scaled, 0, 1) * self._span
        np.exp(params, where=self._is_logarithmic, out=params)
        remaining = iter(params.tolist())
        parts = tuple(
            component(part.family, list(itertools.islice(remaining, len(part.params))), self._start.grid)
            for part in self._start.components
        )
        return replace(self._start, components=parts, weights=softmax(np.append(0, _LOGIT_UNIT * logits)))

    def errors(self, point: Floats, covariance: Floats) -> tuple[list[tuple[float, ...]], Floats]:
        """Turn a point's covariance into standard errors: of each component's parameters, and of the weights."""
        fitted, count = self.mixture(point), len(self._low)
        params = np.concatenate([part.params for part in fitted.components])
        slopes = self._span * np.where(self._is_logarithmic, params, 1.0)
        remaining = iter((slopes * np.sqrt(covariance.diagonal()[:count])).tolist())
        weights = fitted.weights
        by_logit = _LOGIT_UNIT * (np.diag(weights) - np.outer(weights, weights))[:, 1:]
        variances = ((by_logit @ covariance[count:, count:]) * by_logit).sum(axis=1)
        by_component = [tuple(itertools.islice(remaining, len(part.params))) for part in fitted.components]
        return by_component, np.sqrt(np.maximum(variances, 0))


def _checked_range(part: Component, param_bounds: Any) -> Floats:
    """Return the lower and the higher bound of each of a component's parameters, as rows."""
    if isinstance(param_bounds, Mapping):
        param_bounds = [param_bounds.get(name) for name in part.names]
    ends = _checks.array("param_bounds", param_bounds, 2)
    if ends.shape != (len(part.params), 2) or (ends[:, 0] >= ends[:, 1]).any():
        raise InputError(
            f"param_bounds must give a lower and a higher bound for each of {', '.join(part.names)}."
        )
    if ((ends[:, 0] > part.params) | (ends[:, 1] < part.params)).any():
        raise InputError(f"initial has {part.params}, outside param_bounds.")
    return ends
