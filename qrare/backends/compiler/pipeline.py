"""From a circuit to a tape in a backend's own gates: lower, route, place and translate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.transpiler import Layout, TranspileLayout

from qrare._progress import step
from qrare.backends.compiler import basis, tree
from qrare.backends.compiler.conjunction import Shape
from qrare.backends.compiler.device import Device
from qrare.backends.compiler.networks import Networks
from qrare.backends.compiler.routing.placement import best_place
from qrare.backends.compiler.routing.router import Routed, Router
from qrare.backends.compiler.tape import Recorder, Tape, mapped
from qrare.backends.compiler.tree import Node
from qrare.circuits.steps import Step

_SEARCHED_GATES = 400  # longer paths get one shape and ever narrower beams


@dataclass(frozen=True)
class Compiled:
    """A compiled circuit that has not been unrolled.

    Attributes:
        width: The qubits of the circuit that it unrolls to.
        active: Those that it uses.
        initial: Where each of the original qubits starts; spare qubits follow.
        final: Where each ends.
    """

    tape: Tape
    width: int
    active: list[int]
    initial: list[int]
    final: list[int]
    device: Device | None

    def layout(self, circuit: QuantumCircuit, own_qubits: int) -> TranspileLayout:
        """Qiskit's record of where qubits start and end, as ``transpile`` would leave it."""
        idle = sorted(set(range(self.width)) - set(self.initial))
        starts = [*self.initial, *idle]
        ends = [*self.final, *sorted(set(range(self.width)) - set(self.final))]
        virtual = QuantumCircuit(self.width).qubits
        return TranspileLayout(
            Layout(dict(zip(virtual, starts))),
            {qubit: index for index, qubit in enumerate(virtual)},
            Layout({circuit.qubits[start]: end for start, end in zip(starts, ends)}),
            own_qubits,
            list(circuit.qubits),
        )

    def bound(self, values: Mapping[Parameter, float]) -> Compiled:
        """With numbers for its parameters. Nothing is routed or translated again."""

        def bind(entry: Step) -> Step:
            if entry.slot is not None or not entry.gate.is_parameterized():
                return entry
            angles = [
                float(a.bind_all(values)) if isinstance(a, ParameterExpression) else a
                for a in entry.gate.params
            ]
            return entry._replace(gate=entry.gate.base_class(*angles))

        return replace(self, tape=mapped(self.tape, bind))


def two_qubit_gates(circuit: QuantumCircuit) -> int:
    """The all-to-all CX count alone, which is quicker than compiling."""
    return tree.two_qubit_gates(Networks(circuit.num_qubits).lower(circuit))


def compile_circuit(
    circuit: QuantumCircuit, measured: Sequence[int], device: Device | None, seed: int, quick: bool = False
) -> Compiled:
    """``quick`` searches less, for comparing many candidates."""
    room = 2 if device is None else device.capacity() - circuit.num_qubits
    if device is not None and room < 0:
        raise device.too_small(circuit.num_qubits, device.capacity())
    if device is None or not device.needs_routing:
        networks = Networks(circuit.num_qubits, Shape(min(room, 2)))
        tape = Recorder((device.basis if device else basis.all_to_all()).finish).record(
            networks.lower(circuit)
        )
        own = list(range(networks.qubits))
        return Compiled(tape, networks.qubits, own, own, own, device)
    with step(f"Routing for {device.name}"):
        nodes, routed, place = _route(
            circuit, measured, device, min(room, 1), np.random.default_rng(seed), quick
        )
    placed = {piece: [op.relabelled(place) for op in ops] for piece, ops in routed.placed.items()}
    tape = Recorder(device.basis.finish, placed).record(nodes)
    initial, final = ([place[node] for node in layout] for layout in (routed.initial, routed.final))
    return Compiled(tape, device.num_qubits, sorted(place.values()), initial, final, device)


def _route(
    circuit: QuantumCircuit,
    measured: Sequence[int],
    device: Device,
    spares: int,
    rng: np.random.Generator,
    quick: bool,
) -> tuple[list[Node], Routed, dict[int, int]]:
    graph = device.graph(circuit.num_qubits + spares)
    tried: list[tuple[list[Node], Router]] = []
    for reverse, flip in product((False, True), repeat=2):
        networks = Networks(circuit.num_qubits, Shape(spares, reverse, flip))
        nodes = networks.lower(circuit)
        router = Router(nodes, networks.qubits, graph, rng)
        tried.append((nodes, router))
        small = router.size <= _SEARCHED_GATES and not quick
        width = 192 if small else int(np.clip(100_000 // (router.size + 1), 6, 48))
        router.improve(width, 3 if router.size < 5000 else 1, fresh=True)
        if not small:
            break
    if small:
        for _, router in sorted(tried, key=lambda option: option[1].cost)[:2]:
            router.improve(2 * width, 2, fresh=False)
    finished = [
        (nodes, router.finish(width // 2)) for nodes, router in sorted(tried, key=lambda o: o[1].cost)[:2]
    ]
    nodes, routed = min(finished, key=lambda option: _routed_gates(*option))
    return nodes, routed, best_place(nodes, routed, measured, graph, device)


def _routed_gates(nodes: Sequence[Node], routed: Routed) -> int:
    return sum(
        times * sum(len(op.qubits) == 2 for op in routed.placed[piece]) for piece, times in tree.uses(nodes)
    )
