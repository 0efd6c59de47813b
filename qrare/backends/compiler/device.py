"""What compiling needs to know of a device: its gates, its usable couplers and their errors."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from qiskit.providers import BackendV2
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from qrare.backends.compiler.basis import ENTANGLERS, Basis
from qrare.errors import InputError, LimitError

_DEAD = 0.5


class Graph:
    """A connected set of couplers. Its nodes count from 0; ``qubits`` gives the device's numbers."""

    def __init__(self, qubits: list[int], couplers: list[tuple[int, int]]) -> None:
        self.qubits = qubits
        self.size = size = len(qubits)
        node = {qubit: index for index, qubit in enumerate(qubits)}
        self.edges = [(node[a], node[b]) for a, b in couplers if a in node and b in node]
        linked = np.zeros((size, size), bool)
        for a, b in self.edges:
            linked[a, b] = linked[b, a] = True
        distance = shortest_path(sparse.csr_array(linked), unweighted=True).astype(np.int16)
        # The extra node stands for "not placed yet", and is next to everything.
        self.gap = np.pad(np.maximum(distance - 1, 0), (0, 1))
        self.nearest = np.argsort(distance, axis=1, kind="stable")
        ranked = self.nearest[:, 1 : 1 + max(1, int(linked.sum(axis=1).max()))]
        own = np.arange(size)[:, None]
        self.neighbours = np.where(linked[own, ranked], ranked, own).astype(np.int16)


class Device:
    """A backend as the compiler sees it."""

    def __init__(self, backend: BackendV2) -> None:
        self.backend, self.target, self.name = backend, backend.target, str(backend.name)
        self.num_qubits = int(self.target.num_qubits or 10**6)
        self._everywhere: str | None = None
        self._entanglers: dict[tuple[int, ...], str] = {}
        for name in reversed([name for name in ENTANGLERS if name in self.target]):
            for pair in self.target.qargs_for_operation_name(name) or [None]:
                if pair is None:
                    self._everywhere = name
                elif self.error(name, pair) < _DEAD:
                    self._entanglers[pair] = name
        if not self._entanglers and not self._everywhere and self.num_qubits > 1:
            raise InputError(f"{self.name} has no working two-qubit gate among {', '.join(ENTANGLERS)}.")
        self.one_qubit_gates = [
            name
            for name in self.target.operation_names
            if getattr(self.target.operation_from_name(name), "num_qubits", 0) == 1
        ]
        self._graphs: dict[float, Graph] = {}

    @property
    def needs_routing(self) -> bool:
        return bool(self._entanglers) and self._everywhere is None

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.one_qubit_gates, lambda pair: self._everywhere or self._entanglers.get(pair))

    def _properties(self, name: str, qubits: tuple[int, ...]) -> object:
        return self.target[name].get(qubits) if name in self.target else None

    def error(self, name: str, qubits: tuple[int, ...]) -> float:
        return float(getattr(self._properties(name, qubits), "error", None) or 0.0)

    def duration(self, name: str, qubits: tuple[int, ...]) -> float | None:
        return getattr(self._properties(name, qubits), "duration", None)

    def gate_log_infidelity(self, name: str, qubits: tuple[int, ...]) -> float:
        """``-ln`` of the chance that a gate makes no error."""
        return -math.log1p(-min(self.error(name, qubits), 1 - 1e-9))

    @cached_property
    def coupler_loss(self) -> dict[tuple[int, int], float]:
        """For each working coupler, lower qubit first: the loss of one gate and the turns around it."""
        turn = [
            max(self.gate_log_infidelity(name, (q,)) for name in ("sx", "x", "u", "rx", "r"))
            for q in range(self.num_qubits)
        ]
        return {
            (min(pair), max(pair)): self.gate_log_infidelity(name, pair) + turn[pair[0]] + turn[pair[1]]
            for pair, name in self._entanglers.items()
            if max(turn[pair[0]], turn[pair[1]]) < _DEAD
        }

    def graph(self, needed: int) -> Graph:
        """The best couplers that still leave room for this many qubits."""
        median = float(np.median(list(self.coupler_loss.values())))
        for limit, room in ((4 * median, 1.5), (10 * median, 1.2), (math.inf, 1.0)):
            if limit not in self._graphs:
                self._graphs[limit] = self._largest(
                    [pair for pair, loss in self.coupler_loss.items() if loss <= limit]
                )
            if self._graphs[limit].size >= room * needed:
                return self._graphs[limit]
        raise self.too_small(needed, self._graphs[math.inf].size)

    def capacity(self) -> int:
        """The most qubits that working couplers connect."""
        return self._largest(list(self.coupler_loss)).size if self.needs_routing else self.num_qubits

    def too_small(self, needed: int, usable: int) -> LimitError:
        connected = "" if usable == self.num_qubits else f", of which working couplers connect {usable}"
        return LimitError(
            f"The circuit needs {needed:,} qubits, but {self.name} has {self.num_qubits}{connected}. "
            "Choose a larger device, or a smaller problem."
        )

    def _largest(self, couplers: list[tuple[int, int]]) -> Graph:
        ends = np.array(couplers, int).reshape(-1, 2).T
        links = sparse.coo_array((np.ones(len(couplers)), tuple(ends)), shape=(self.num_qubits,) * 2)
        group = connected_components(links, directed=False)[1]
        return Graph(np.flatnonzero(group == np.bincount(group).argmax()).tolist(), couplers)
