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

_CONFIDENCE = 0.95  # of ``Samples.rare_share_interval``


@dataclass(frozen=True)
class Reference:
    """What is known of the source's distribution, for comparison with the counts.

    Attributes:
        probabilities: P of each outcome, by its code.
        rare: Which of those codes the program is meant to yield.
        unfiltered_share: The chance of drawing a rare outcome from the source itself.
    """

    probabilities: Mapping[int, float]
    rare: frozenset[int]
    unfiltered_share: float


def binomial_interval(hits: int, trials: int, confidence: float) -> tuple[float, float]:
    """Return the Clopper-Pearson interval for a probability. It also holds for no hits and for no trials."""
    tail = (1 - confidence) / 2
    low = float(betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0
    high = float(betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0
    return low, high


@dataclass(frozen=True, repr=False)
class Samples(Printable):
    """The shots of a run that post-selection accepted, and what the run cost.

    Attributes:
        counts: Accepted shots by the outcome's label, most frequent first.
        shots: Shots that were run, accepted or not.
        accepted: Shots whose herald read zero and whose outcome has a label.
        queries: Calls of the sampler and of its inverse, over all shots.
        signal_calls: How often a path's score was written into a phase, over all shots.
        backend: The name of the backend, if that is known.
        probabilities: The source's probability P of each label in ``counts``, where P is known.
        rare_share: The share of accepted shots that are really rare, where P is known.
        rare_share_interval: The 95% Clopper-Pearson interval of ``rare_share``.
        unfiltered_share: The rare share that sampling the source itself would give.

    Example:
        >>> source = qrare.Distribution({"often": 0.99, "seldom": 0.01})
        >>> samples = qrare.plan(source, threshold=0.05, tolerance=1e-6).run(shots=100, seed=1)
        >>> list(samples.counts), samples.shots, samples.rare_share
        (['seldom'], 100, 1.0)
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
        if self.signal_calls:
            facts.append(("signal calls spent", self.signal_calls))
        if self.rare_share is not None and self.rare_share_interval is not None:
            low, high = self.rare_share_interval
            facts.append(("rare share", f"{self.rare_share:.4f} (95%: {low:.4f} to {high:.4f})"))
            facts.append(("unfiltered share", self.unfiltered_share))
        return facts

    def _view(self) -> View:
        header = ["outcome", "count", "share"]
        if self.probabilities is not None:
            header.append("probability")
        rows = []
        for label, count in self.counts.items():
            row = [label, count, f"{count / self.accepted:.4f}"]
            if self.probabilities:
                row.append(self.probabilities[label])
            rows.append(row)
        title = f"Samples from {self.backend}" if self.backend else "Samples"
        return View(title, self._facts(), [Table(header, rows)])


def to_samples(
    raw: RawCounts, names: Labels, calls: tuple[int, int], backend: str | None, reference: Reference | None
) -> Samples:
    """Post-select and label raw counts. ``calls`` is the queries and the signal calls of one shot."""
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
            "rare_share_interval": binomial_interval(hits, accepted, _CONFIDENCE),
            "unfiltered_share": reference.unfiltered_share,
        }
    counts = {label: n for _, label, n in kept}
    queries, signal_calls = (per_shot * raw.shots for per_shot in calls)
    return Samples(counts, raw.shots, accepted, queries, signal_calls, backend, **known)
