"""The longest path through a tape, which is its depth or its duration, without unrolling it.

One pass of a loop maps the time reached on each qubit to the next. Adding a constant to a
connected group of qubits commutes with that map, so once the times within every group repeat,
they go on repeating, and the rest of the loop is a multiplication.
"""

from __future__ import annotations

from collections.abc import Callable

from qrare.backends.compiler.tape import Loop, Run, Tape
from qrare.circuits.steps import Step

_MOST_PASSES = 64


class Clock:
    """Follows the time on each qubit. ``exact`` turns false if some loop had to be bounded instead."""

    def __init__(self, weight: Callable[[Step], int]) -> None:
        self.exact = True
        self._weight = weight
        self._runs: dict[int, list[tuple[tuple[int, ...], int]]] = {}
        self._groups: dict[Loop, dict[int, int]] = {}
        self._known: dict[tuple[Loop, tuple[int, ...]], list[int]] = {}

    def advance(self, tape: Tape, times: list[int]) -> None:
        for item in tape:
            if isinstance(item, Loop):
                self._loop(item, times)
            else:
                self._run(item, times)

    def _run(self, run: Run, times: list[int]) -> None:
        if id(run) not in self._runs:
            self._runs[id(run)] = [(entry.qubits, self._weight(entry)) for entry in run]
        for qubits, weight in self._runs[id(run)]:
            if len(qubits) == 1:
                times[qubits[0]] += weight
            else:
                a, b = qubits
                times[a] = times[b] = max(times[a], times[b]) + weight

    def _leaders(self, loop: Loop) -> dict[int, int]:
        """For each qubit that the loop touches, one qubit that stands for its connected group."""
        if loop not in self._groups:
            leader: dict[int, int] = {}

            def find(qubit: int) -> int:
                while leader.setdefault(qubit, qubit) != qubit:
                    leader[qubit] = leader[leader[qubit]]
                    qubit = leader[qubit]
                return qubit

            for item in loop.body:
                links = self._leaders(item).items() if isinstance(item, Loop) else {e.qubits for e in item}
                for link in links:
                    leader[find(link[0])] = find(link[-1])
            self._groups[loop] = {qubit: find(qubit) for qubit in list(leader)}
        return self._groups[loop]

    def _loop(self, loop: Loop, times: list[int]) -> None:
        leaders = self._leaders(loop)

        def pattern() -> tuple[int, ...]:
            return tuple([times[qubit] - times[leader] for qubit, leader in leaders.items()])

        key, start = (loop, pattern()), times.copy()
        if key in self._known:
            for qubit, gain in zip(leaders, self._known[key]):
                times[qubit] += gain
            return
        seen: dict[tuple[int, ...], tuple[int, list[int]]] = {}
        left, before = loop.times, start
        while left:
            if pattern() in seen:
                earlier_left, earlier = seen[pattern()]
                periods, left = divmod(left, earlier_left - left)
                for qubit in leaders:
                    times[qubit] += periods * (times[qubit] - earlier[qubit])
                for _ in range(left):
                    self.advance(loop.body, times)
                break
            if len(seen) >= _MOST_PASSES and left > _MOST_PASSES:
                # No later pass gains more than the most that the last one gained on any qubit.
                gain = max(times[qubit] - before[qubit] for qubit in leaders)
                for qubit in leaders:
                    times[qubit] += left * gain
                self.exact = False
                break
            seen[pattern()] = left, (before := times.copy())
            self.advance(loop.body, times)
            left -= 1
        self._known[key] = [times[qubit] - start[qubit] for qubit in leaders]
