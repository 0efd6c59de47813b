"""The cheapest networks for "all of these qubits are 1", at three CX for each qubit.

A relative-phase Toffoli folds two wires into one. Its phases cancel when the network is undone
around anything diagonal. Only the first needs a clean spare qubit: a wire that has been folded in
is known to be 1 whenever the result can still be 1, so it serves as the next target (the
conditionally clean ancillas of Khattar and Gidney, arXiv:2407.17966).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qrare.circuits.steps import Step


@dataclass(frozen=True)
class Shape:
    """Variants of the network. All cost the same all-to-all, but they differ in depth and routing.

    Attributes:
        spares: Clean qubits to use at most. One gives a ladder, and two a logarithmic depth.
        reverse: Fold from the last wire rather than the first.
        flip: Which of two wires is the Toffoli's twice-used control.
    """

    spares: int = 2
    reverse: bool = False
    flip: bool = False

    def spares_for(self, wires: int) -> int:
        return 0 if wires <= 2 else min(self.spares, 1 if wires < 10 else 2)


def flip(qubit: int) -> Step:
    return Step("rx", (qubit,), math.pi)


def fold(wires: Sequence[int], spares: Sequence[int], shape: Shape) -> tuple[list[Step], tuple[int, ...]]:
    """Steps after which at most two wires are both 1 exactly if all were; and those wires."""
    if len(wires) <= 2:
        return [], tuple(wires)
    steps: list[Step] = []
    waiting = list(wires[::-1] if shape.reverse else wires)
    clean = set(spares)

    def toffoli(first: int, second: int, target: int) -> None:
        once, twice = (second, first) if shape.flip else (first, second)
        if target not in clean:
            steps.append(flip(target))
        clean.discard(target)
        for control, turn in ((twice, 1), (once, 1), (twice, -1)):
            steps.extend([Step("ry", (target,), turn * math.pi / 4), Step("cx", (control, target))])
        steps.append(Step("ry", (target,), -math.pi / 4))

    # Each level folds as many wires as it has targets for. The wires that it frees are known only
    # given its own result, so the way back down uses a target set aside before the level began.
    free, reserved = list(spares), []
    results: list[int] = []
    while waiting:
        if results and len(waiting) > len(free) + 1:
            reserved.append(free.pop(0))
        count = min(len(free) + 1, len(waiting))
        live, waiting, freed = waiting[:count], waiting[count:], []
        while len(live) > (1 if results or waiting else 2):
            target = free.pop()
            toffoli(live[0], live[1], target)
            freed += live[:2]
            live = [*live[2:], target]
        free += freed
        results += live
    while len(results) > 2:
        target = reserved.pop()
        toffoli(results[-2], results[-1], target)
        results[-2:] = [target]
    return steps, tuple(results)
