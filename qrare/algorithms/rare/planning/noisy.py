"""Plan for a noisy device, where a longer filter can give a worse result.

The model is coarse and serves only to rank candidates. A shot is faultless with the circuit's
estimated fidelity. Any other shot is taken to be unfiltered, and to pass the herald half the time,
since one fault usually scrambles the signal qubit and no more.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from qrare.algorithms.rare.methods import surprisal
from qrare.algorithms.rare.methods.design import Design, Stage
from qrare.algorithms.rare.planning.plans import Plan
from qrare.algorithms.rare.problem.problem import Problem
from qrare.backends.compiler.device import Device
from qrare.backends.compiler.pipeline import compile_circuit
from qrare.backends.costs import resources
from qrare.errors import LimitError
from qrare.qsp.amplification import Amplification

Designer = Callable[[Problem, str], Design]
_HOPELESS = 6.0  # the loss beyond which longer circuits are not tried


def plan_for(problem: Problem, method: str, device: Device, design: Designer) -> Plan:
    """The plan with the least modelled TVD; of those within the tolerance, the cheapest."""
    methods = [method]
    if method == "auto":
        methods = ["amplitude"] + ["surprisal"] * (
            problem.degree is None and surprisal.obstacle(problem) is None
        )
    scored: list[tuple[float, float, Plan]] = []
    for name in methods:
        try:
            scored += _scored(problem, name, device, design)
        except LimitError:
            if not scored and name == methods[-1]:
                raise
    tvd, _, best = min(scored, key=lambda option: (max(option[0], problem.tolerance), option[1]))
    best._for_device = {"backend": device.name, "tvd": tvd}
    return best


def _scored(
    problem: Problem, method: str, device: Device, design: Designer
) -> Iterator[tuple[float, float, Plan]]:
    """Each candidate's modelled TVD and its gates for each accepted shot."""
    if method == "cascade":
        degrees: Sequence[int | None] = [None]
    elif problem.degree is not None:
        degrees = [problem.degree]
    else:
        degrees = sorted({2 * round(half) for half in np.geomspace(1, 1000, 32)})
    loss_per_gate = readout = None
    for degree in degrees:
        found = design(replace(problem, degree=degree), method)
        losses = []
        for option in _amplified(problem, found):
            if loss_per_gate is None or readout is None:
                loss_per_gate, readout = _loss_model(option, device)
            gates = option._two_qubit_gates or 0
            losses.append(readout + loss_per_gate * gates)
            tvd, acceptance = _modelled(option._design, math.exp(-losses[-1]))
            yield tvd, (gates + 1) / acceptance, option
        exact_enough = found.accepted is not None and found.tvd_of(found.accepted) < problem.tolerance / 4
        if min(losses) > _HOPELESS or exact_enough:
            return


def _amplified(problem: Problem, found: Design) -> Iterator[Plan]:
    *earlier, last = found.stages
    choices = [last.amplification]
    if problem.amplify == "auto":
        choices = [Amplification(calls) for calls in (1, 3, 5, 9) if calls <= last.amplification.calls]
    for amplification in choices:
        yield Plan(replace(found, problem=problem, stages=(*earlier, Stage(last.filter, amplification))))


def _loss_model(option: Plan, device: Device) -> tuple[float, float]:
    """From one quick routing: the loss for each all-to-all CX, and the loss in readout."""
    compiled = compile_circuit(option._circuit, option._measured, device, seed=0, quick=True)
    gates = resources.loss(compiled.tape, device)
    readout = sum(device.loss("measure", (compiled.final[qubit],)) for qubit in option._measured)
    return gates / max(option._two_qubit_gates or 1, 1), readout


def _modelled(design: Design, fidelity: float) -> tuple[float, float]:
    assert design.spectrum is not None and design.accepted is not None and design.success is not None
    clean, faulty = fidelity * design.success, (1 - fidelity) / 2
    total = max(clean + faulty, 1e-300)
    return design.tvd_of((clean * design.accepted + faulty * design.spectrum.mass) / total), total
