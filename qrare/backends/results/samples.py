"""The accepted shots of a run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy.special import betaincinv

from qrare._display import Printable, Table, View
from qrare.backends.results import labels as outcome_names
from qrare.backends.results.labels import Names
from qrare.errors import InputError

OUTCOME, HERALD = "outcome", "herald"


@dataclass(frozen=True)
class Tally:
    """How many shots there were, and the outcome codes of those whose herald was all zeros."""

    shots: int
    codes: Counter[int]

    def __add__(self, other: Tally) -> Tally:
        return Tally(self.shots + other.shots, self.codes + other.codes)


NO_SHOTS = Tally(0, Counter())


@dataclass(frozen=True)
class Reference:
    """What is known of the source, to set beside the counts.

    Attributes:
        probabilities: P of each code.
        rare: The codes among those that the program is meant to yield.
        unfiltered_share: The chance of such a code without the program.
    """

    probabilities: Mapping[int, float]
    rare: frozenset[int]
    unfiltered_share: float


def binomial_interval(hits: int, trials: int, confidence: float) -> tuple[float, float]:
    """The Clopper-Pearson interval, which also holds for no hits and for no trials."""
    tail = (1 - confidence) / 2
    low = float(betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0
    return low, float(betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0


@dataclass(frozen=True, repr=False)
class Samples(Printable):
    """What a run gave.

    Attributes:
        counts: Accepted shots by label, most frequent first.
        shots: Shots that were run.
        accepted: Shots with a herald of zeros and an outcome that is not padding.
        queries: Calls of the sampler, over all shots.
        signal_calls: Steps of the surprisal filter, over all shots.
        backend: Where they ran, if that is known.
        probabilities: The source's P of each label in ``counts``, where P is known.
        rare_share: The share of accepted shots that are really rare, where P is known.
        rare_share_interval: Its 95% Clopper-Pearson interval.
        unfiltered_share: The rare share that plain sampling would give.
    """

    counts: dict[Any, int]
    shots: int
    accepted: int
    queries: int
    signal_calls: int = 0
    backend: str | None = None
    probabilities: dict[Any, float] | None = None
    rare_share: float | None = None
    rare_share_interval: tuple[float, float] | None = None
    unfiltered_share: float | None = None

    @property
    def acceptance(self) -> float:
        """The share of shots that were accepted."""
        return self.accepted / self.shots if self.shots else 0.0

    def _facts(self) -> list[tuple[str, object]]:
        facts: list[tuple[str, object]] = [
            ("shots", self.shots),
            ("accepted", f"{self.accepted:,} ({self.acceptance:.1%})"),
            ("queries spent", self.queries),
        ]
        facts += [("signal calls spent", self.signal_calls)] * bool(self.signal_calls)
        if self.rare_share is not None and self.rare_share_interval is not None:
            low, high = self.rare_share_interval
            facts.append(("rare share", f"{self.rare_share:.4f} (95%: {low:.4f} to {high:.4f})"))
            facts.append(("unfiltered share", self.unfiltered_share))
        return facts

    def _view(self) -> View:
        header = ["outcome", "count", "share"] + ["probability"] * (self.probabilities is not None)
        rows = [
            [label, count, f"{count / self.accepted:.4f}"]
            + ([self.probabilities[label]] if self.probabilities else [])
            for label, count in self.counts.items()
        ]
        return View(
            f"Samples from {self.backend}" if self.backend else "Samples",
            self._facts(),
            [Table(header, rows)],
        )


def to_samples(
    tally: Tally, names: Names, calls: tuple[int, int], backend: str | None, reference: Reference | None
) -> Samples:
    """``calls`` is the queries and the signal calls of one shot."""
    ranked = sorted(tally.codes.items(), key=lambda item: (-item[1], item[0]))
    kept = [
        (code, label, n) for code, n in ranked if (label := outcome_names.decode(names, code)) is not None
    ]
    accepted = sum(n for _, _, n in kept)
    known: dict[str, Any] = {}
    if reference is not None:
        hits = sum(n for code, _, n in kept if code in reference.rare)
        known = {
            "probabilities": {label: reference.probabilities.get(code, 0.0) for code, label, _ in kept},
            "rare_share": hits / accepted if accepted else None,
            "rare_share_interval": binomial_interval(hits, accepted, 0.95),
            "unfiltered_share": reference.unfiltered_share,
        }
    counts = {label: n for _, label, n in kept}
    return Samples(
        counts, tally.shots, accepted, calls[0] * tally.shots, calls[1] * tally.shots, backend, **known
    )


def tally_counts(counts: Mapping[str, int], outcome_bits: int) -> Tally:
    """From Qiskit's counts, in which the outcome register holds the lowest bits."""
    codes: Counter[int] = Counter()
    for key, count in counts.items():
        value = int(key.replace(" ", ""), 16 if key.startswith("0x") else 2)
        if not value >> outcome_bits:
            codes[value] += count
    return Tally(sum(counts.values()), codes)


def tally_result(result: Any, outcome_bits: int, herald_bits: int) -> Tally:
    """From a Sampler's result, or one item of it. Several items are added up."""
    try:
        bins = [item.data for item in ([result] if hasattr(result, "data") else result)]
        registers = [(data[OUTCOME], data[HERALD] if herald_bits else None) for data in bins]
    except (AttributeError, KeyError, TypeError):
        raise InputError(
            f"Expected a Qiskit Sampler's result for this program's circuit, with its {OUTCOME!r}"
            f"{f' and {HERALD!r} registers' if herald_bits else ' register'}."
        ) from None
    total = NO_SHOTS
    for outcome, herald in registers:
        found = (outcome.num_bits, 0 if herald is None else herald.num_bits)
        if found != (outcome_bits, herald_bits):
            raise InputError(
                f"This result has {found[0]} outcome and {found[1]} herald bits, but the program has "
                f"{outcome_bits} and {herald_bits}. It comes from another circuit."
            )
        rows = outcome.array.reshape(-1, outcome.array.shape[-1])
        good = rows if herald is None else rows[~herald.array.reshape(len(rows), -1).any(axis=1)]
        codes = Counter(int.from_bytes(row.tobytes()) & ((1 << outcome_bits) - 1) for row in good)
        total += Tally(len(rows), codes)
    return total
