"""A mixture's parameters as a point in a box, for an optimiser."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize
from scipy.special import softmax

from qrare import _checks
from qrare._checks import Floats
from qrare.algorithms.loaders.families import Mixture, component
from qrare.errors import InputError

_LOGIT = 12.0


class Space:
    """The optimiser's vector: each parameter scaled to [0, 1], in logarithms if positive; then logits."""

    def __init__(self, start: Mixture, param_bounds: Any) -> None:
        self._start, ranges = start, []
        for part in start.components:
            given = (
                [param_bounds.get(name) for name in part.names]
                if isinstance(param_bounds, Mapping)
                else param_bounds
            )
            ends = _checks.array("param_bounds", given, 2)
            if ends.shape != (len(part.params), 2) or (ends[:, 0] >= ends[:, 1]).any():
                raise InputError(
                    f"param_bounds must give a lower and a higher bound for each of {', '.join(part.names)}."
                )
            if ((ends[:, 0] > part.params) | (ends[:, 1] < part.params)).any():
                raise InputError(f"initial has {part.params}, outside param_bounds.")
            ranges.append(ends)
        self.corners = [
            replace(start, components=(component(part.family, corner, start.grid),) * len(start.components))
            for part, ends in zip(start.components, ranges)
            for corner in itertools.product(*ends.tolist())
        ]
        self._positive = np.concatenate([part.positive for part in start.components])
        self._low, self._high = map(self._scaled, np.concatenate(ranges).T)
        values = self._scaled(np.concatenate([part.params for part in start.components]))
        logs = np.log(np.maximum(start.weights, math.exp(1 - _LOGIT)))
        self.first = np.concatenate(
            [(values - self._low) / (self._high - self._low), (logs[1:] - logs[0]) / 4]
        )
        reach = np.full(len(logs) - 1, _LOGIT / 4)
        self.bounds = optimize.Bounds(
            np.concatenate([0 * values, -reach]), np.concatenate([0 * values + 1, reach])
        )

    def _scaled(self, values: Floats) -> Floats:
        return np.log(values, where=self._positive, out=values.copy())

    def mixture(self, point: Floats) -> Mixture:
        shares, logits = np.split(point, [len(self._low)])
        scaled = self._low + np.clip(shares, 0, 1) * (self._high - self._low)
        values = iter(np.exp(scaled, where=self._positive, out=scaled).tolist())
        parts = [
            component(p.family, [next(values) for _ in p.params], self._start.grid)
            for p in self._start.components
        ]
        return replace(self._start, components=tuple(parts), weights=softmax(np.append(0, 4 * logits)))
