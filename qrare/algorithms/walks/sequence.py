"""Draw from stationary laws whose overlaps are not known: the combined strategy, and a slowly changing sequence."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from qrare import _checks
from qrare._checks import Seed, shown
from qrare._display import Printable, Table, View
from qrare._facade import inner_of
from qrare.algorithms.running import Runner
from qrare.algorithms.walks.preparation import StationaryState, overlap, prepare_stationary, step_stationary
from qrare.algorithms.walks.walk import Walk, as_walk
from qrare.backends.program import Program
from qrare.backends.resolve import AER, Backend
from qrare.errors import MAX_TABLE, InputError


@dataclass(frozen=True, repr=False)
class Draws(Printable):
    """Heralded shots for one chain.

    Attributes:
        samples: States drawn from its stationary law.
        route: What gave them: ``"uniform"``, ``"sample"`` or ``"recovery"``.
        attempts: Shots that were run.
        queries: Walk calls, over all those shots.
        recovered: Whether the slow, sure preparation was needed. The first chain of a sequence needs it.
        program: The circuit of that route. It gives further samples or coherent copies.
    """

    samples: list[Any]
    route: str
    attempts: int
    queries: int
    recovered: bool
    program: StationaryState

    def _view(self) -> View:
        facts = self._named("route", "attempts", "queries", "recovered")
        return View(
            "Stationary samples", facts, [Table(("state", "count"), Counter(self.samples).most_common())]
        )


def _guesses(size: int, known: Sequence[Any]) -> Iterator[tuple[str, Any, float]]:
    """Routes, starts and guessed overlaps. One of them is right, in about ``N^(1/4)`` filter calls."""
    scale = 1
    while scale <= 4 * size**0.25:
        yield "uniform", "uniform", max(scale**-2, 1 / size)
        yield from (("sample", [state], 1 / (4 * scale**2)) for state in known)
        scale *= 2


def _draw(
    runner: Runner,
    source: Walk | None,
    walk: Walk,
    known: Sequence[Any],
    copies: int,
    wanted: int,
    step: Callable[[StationaryState], StationaryState],
    accuracy: dict[str, float],
) -> Draws:
    """Make copies of the source's state and step each, until there are enough; or else recover."""
    before, failures = runner.spent(), 0
    codes: list[int] = []
    best: tuple[float, str, StationaryState] | None = None
    for route, start, guess in _guesses(len(walk.stationary), known) if source else ():
        state = prepare_stationary(source, start=start, min_overlap=guess, **accuracy)
        program, bits = step(state), len(state.outcome_qubits)
        later = program.herald_qubits[len(state.herald_qubits) :]
        # Reading the step's herald as part of the outcome tells its failures from the preparation's.
        both = Program(
            inner_of(program).circuit, outcome=program.outcome_qubits + later, herald=state.herald_qubits
        )
        copied = runner.draws(both, 2 * copies)
        for code in copied:
            failures = failures + 1 if code >> bits else 0
        found = [code for code in copied if code < len(walk.stationary)]
        codes += found
        if found and (best is None or len(found) / program.queries > best[0]):
            best = len(found) / program.queries, route, program
        if len(codes) >= copies or failures >= 2 * copies:
            break
    if best is None or len(codes) < copies:
        best = 0.0, "recovery", prepare_stationary(walk, **accuracy)
    _, route, program = best
    codes += runner.collect_below(len(walk.stationary), program, wanted - len(codes), 0.9)
    calls, _, shots = (now - then for now, then in zip(runner.spent(), before))
    return Draws(
        [program.decode(code) for code in codes[:wanted]], route, shots, calls, route == "recovery", program
    )


def _counts(copies: int, samples: int | None) -> tuple[int, int]:
    copies = _checks.integer("copies", copies, high=1000)
    return copies, max(
        copies, copies if samples is None else _checks.integer("samples", samples, high=MAX_TABLE)
    )


def sample_stationary(
    walk: Any,
    known: Iterable[Any] = (),
    *,
    copies: int = 3,
    samples: int | None = None,
    infidelity: float = 1e-3,
    success: float = 0.99,
    backend: Backend = AER,
    seed: Seed = None,
) -> Draws:
    """The combined strategy: try ever longer preparations, from uniform and from earlier samples.

    Args:
        walk: What ``szegedy_walk`` gives, or a chain.
        known: Samples of its stationary law.
        copies: Heralds to wait for. Each guess gets twice as many shots.
        samples: Draws wanted in all, if that is more.
        infidelity: As for ``prepare_stationary``; so is ``success``.
        backend: Where the circuits run.
        seed: Makes a simulation repeatable.
    """
    walk, known = as_walk(walk), list(known)
    if known:
        walk._start(known)
    accuracy, runner = {"infidelity": infidelity, "success": success}, Runner(backend, seed, walk.num_qubits)
    return _draw(runner, walk, walk, known, *_counts(copies, samples), lambda state: state, accuracy)


def sample_sequence(
    chains: Iterable[Any],
    *,
    copies: int = 3,
    samples: int | None = None,
    min_overlap: float | None = None,
    infidelity: float = 1e-3,
    success: float = 0.99,
    backend: Backend = AER,
    seed: Seed = None,
) -> list[Draws]:
    """Draw from each chain of a slowly changing sequence, as in annealing.

    Only ``copies`` classical samples pass from one chain to the next, so errors do not build up.

    Args:
        chains: Walks, chains or matrices. An item may also be a function that makes one from the
            results so far.
        copies: As for ``sample_stationary``; so are the others.
        min_overlap: A floor on the squared overlap of neighbouring stationary states.
    """
    if not isinstance(chains, Iterable) or not (items := [c if callable(c) else as_walk(c) for c in chains]):
        raise InputError(f"chains must be a list of at least one chain, not {shown(chains)}.")
    copies, wanted = _counts(copies, samples)
    accuracy, runner = {"infidelity": infidelity, "success": success}, Runner(backend, seed)
    for number, (first, second) in enumerate(zip(items, items[1:]), 1):
        if isinstance(first, Walk) and isinstance(second, Walk):
            overlap(first, second, min_overlap, f" of step {number}")
    results: list[Draws] = []
    source = None
    for number, item in enumerate(items):
        walk = item if isinstance(item, Walk) else as_walk(item(list(results)))
        floor = source and overlap(source, walk, min_overlap, f" of step {number}")
        known = results[-1].samples[:copies] if results else []
        step = partial(step_stationary, walk=walk, min_overlap=floor, **accuracy)
        results.append(_draw(runner, source, walk, known, copies, wanted, step, accuracy))
        source = walk
    return results
