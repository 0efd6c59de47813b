"""A loader: the program that a builder's heralded state becomes, once it is amplified."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare._display import View
from qrare._facade import inner_of
from qrare.algorithms.loaders.families import Mixture
from qrare.backends.executable import Executable
from qrare.backends.program import Program
from qrare.circuits import SamplerCircuit
from qrare.circuits.projected import preparation
from qrare.circuits.registers import add_qubits
from qrare.circuits.sequences import amplify
from qrare.errors import InputError
from qrare.qsp.amplification import Amplification, exact_rounds

_FIXED_POINT_SUCCESS = 0.99


@dataclass(frozen=True)
class Loading:
    """A builder's circuit, with the data qubits first, and the chance of each grid point with flags of zero."""

    method: str
    circuit: QuantumCircuit
    joint: Floats
    flags: list[int] = field(default_factory=list)
    latent: list[int] = field(default_factory=list)
    degree: int = 0


@dataclass(frozen=True)
class Boost:
    """An amplification. Grover's is made exact by one more flag, turned by ``angle``."""

    amplification: Amplification
    angle: Any = None

    @classmethod
    def of(cls, kind: str, loading: Loading, earlier: Boost | None = None) -> Boost:
        """It keeps the calls of an earlier one if they are enough, so that the circuit need not change."""
        success = min(1.0, float(loading.joint.sum()))
        if kind == "none" or not loading.flags:
            return cls(Amplification())
        if kind == "fixed-point":
            kept = earlier is not None and (earlier.amplification.floor or 1.0) <= success
            return (
                earlier if earlier and kept else cls(Amplification.fixed_point(success, _FIXED_POINT_SUCCESS))
            )
        rounds, scale = exact_rounds(math.sqrt(success), earlier.amplification.calls // 2 if earlier else 0)
        return cls(Amplification(2 * rounds + 1), 2 * math.acos(scale))

    def applied(self, loading: Loading, bits: int) -> tuple[QuantumCircuit, list[int]]:
        circuit, flags = loading.circuit.copy(), list(loading.flags)
        if self.angle is not None:
            flags += add_qubits(circuit, "exact", 1)
            circuit.ry(self.angle, flags[-1])
        return amplify(
            preparation(circuit, range(bits), flags), self.amplification
        ).circuit() if flags else circuit, flags

    def success(self, loading: Loading) -> float:
        return self.amplification.success(float(loading.joint.sum()) * math.cos((self.angle or 0.0) / 2) ** 2)


class LoaderCircuit(Executable):
    """The inside of a loader.

    Attributes:
        is_density: Whether its amplitudes, not their squares, follow the density.
    """

    is_density = False

    def as_sampler(self) -> SamplerCircuit:
        if self.is_density:
            raise InputError(
                'A loader in density encoding does not sample its density. Use encoding="probability".'
            )
        return super().as_sampler()


class Loader(Program):
    """A program whose outcomes are grid points. ``qrare.plan`` takes it as a source.

    Attributes:
        method: How it loads.
        grid: The points, which are the labels of its outcomes.
        probabilities: The predicted law of accepted shots, from the actual polynomial.
        degree: Of its polynomial, or 0.
        rounds: Of amplification.
        latent_qubits: Choose a mixture's component.
        params: Of the law, or of each component of a mixture.
        weights: Of the components.
    """

    _inner: LoaderCircuit

    def __init__(
        self,
        mixture: Mixture,
        loading: Loading,
        boost: Boost,
        rebuild: Callable[[Mixture, Loader], Loader],
        single: bool,
    ) -> None:
        grid = mixture.grid
        circuit, flags = boost.applied(loading, grid.bits)
        self._inner = LoaderCircuit(circuit, range(grid.bits), flags)
        self._inner.is_density = mixture.power == 1
        self._inner.labels = {"kind": "grid", "low": grid.low, "high": grid.high, "size": 1 << grid.bits}
        self._mixture, self._loading, self._boost, self._rebuild, self._single = (
            mixture,
            loading,
            boost,
            rebuild,
            single,
        )
        self.method, self.degree, self.rounds = loading.method, loading.degree, boost.amplification.calls // 2
        self.grid, self.probabilities = grid.points, loading.joint / loading.joint.sum()
        self._inner.predicted_success = boost.success(loading)
        self.latent_qubits, self.weights = tuple(loading.latent), mixture.weights
        self.params = mixture.components[0].params if single else [part.params for part in mixture.components]

    def bind(self, params: Any, weights: Any = None) -> Loader:
        """The same loader for other parameters: those of the law, or a list with those of each component.

        A maximum-entropy loader keeps its template and whatever was compiled from it, unless it needs
        more amplification. Any other is built again.
        """
        parts, each = self._mixture.components, [params] if self._single else params
        if not hasattr(each, "__len__") or len(each) != len(parts):
            raise InputError(f"params must hold the parameters of each of the {len(parts)} components.")
        pairs = [(part.family, values) for part, values in zip(parts, each)]
        found = Mixture.of(
            pairs, self.weights if weights is None else weights, self._mixture.grid, "probability"
        )
        return self._rebuild(replace(found, power=self._mixture.power), self)

    def _view(self) -> View:
        facts = [("method", self.method), ("qubits", self.num_qubits), ("grid points", len(self.grid))]
        facts += [
            ("degree", self.degree),
            ("rounds", self.rounds),
            ("predicted acceptance", self.success),
        ]
        return View("Loader", facts)


class ReboundLoader(Loader):
    """A loader that is one parameterised circuit, with numbers put in.

    Attributes:
        parameter_values: For the parameters of ``template``.
        budget: The largest sum of the coefficients' sizes that the polynomial serves, plus a margin.
    """

    parameter_values: dict[Any, float]
    budget: float
    _template: Callable[[], Program]

    @cached_property
    def template(self) -> Program:
        """The program with its angles as Qiskit parameters."""
        return self._template()

    def _with_values(self) -> tuple[Executable, dict[Any, float]]:
        return inner_of(self.template), self.parameter_values

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._inner.template = self._with_values
