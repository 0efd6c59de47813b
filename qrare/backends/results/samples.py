"""The accepted shots of a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy.special import betaincinv

from qrare._display import Printable, Table, View
from qrare.backends.results import labels as outcome_names
from qrare.backends.results.counts import RawCounts
from qrare.backends.results.labels import Labels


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
    raw: RawCounts, names: Labels, calls: tuple[int, int], backend: str | None, reference: Reference | None
) -> Samples:
    """``calls`` is the queries and the signal calls of one shot."""
    ranked = sorted(raw.accepted.items(), key=lambda item: (-item[1], item[0]))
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
    return Samples(counts, raw.shots, accepted, calls[0] * raw.shots, calls[1] * raw.shots, backend, **known)
