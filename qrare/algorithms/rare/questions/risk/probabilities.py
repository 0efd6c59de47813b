"""``qrare.probability``: how likely a user's event is, to a relative error."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qrare._checks import Seed
from qrare.algorithms.rare.problem.chosen import chosen
from qrare.algorithms.rare.problem.conditions import Condition, identity
from qrare.algorithms.rare.questions.risk.gauges import refuse_underflow
from qrare.algorithms.rare.questions.risk.inquiry import DEFAULT_BUDGET, Inquiry, Options
from qrare.algorithms.rare.questions.risk.payoffs import Payoff
from qrare.algorithms.sequential.estimation import central, within
from qrare.backends.resolve import AER, Backend


def probability(
    source: Any,
    event: Condition,
    *,
    relative: float = 0.1,
    confidence: float = 0.95,
    method: str = "auto",
    budget: int = DEFAULT_BUDGET,
    black_box: bool = False,
    outcome: Iterable[int] | None = None,
    herald_probability: float | None = None,
    backend: Backend = AER,
    seed: Seed = None,
    run: bool = True,
    min_mass: float | None = None,
) -> Any:
    """Measure the probability of an event to a relative error, without being told its size.

    A chain or a hidden model is tilted so that the event is common, and so the cost hardly depends on its rarity.
    Any other source takes about ``15 / (relative * sqrt(p))`` queries, by amplitude estimation. The run stops
    when the interval is narrow enough, and the interval allows for that.

    Args:
        source: As for ``plan``.
        event: Such as ``Score({"storm": 1}) >= 24``, ``visits("default")`` or ``marked(oracle)``.
        relative: The most by which the value may differ from the true one, as a share of that.
        confidence: The least chance that the interval holds the true value.
        method: ``"amplitude"`` tests the event with gates, and amplifies it. ``"draws"`` only runs the sampler,
            and weighs each outcome afterwards. ``"auto"`` takes the fewest two-qubit gates for a chain and the fewest
            queries for anything else, among the circuits that the backend can run.
        budget: The most queries to spend. If it runs out there is a warning, and the interval is wider. An event
            that is never seen ends so, with an upper bound.
        black_box: Use the source only through its circuit: no tilt, and no exact answer.
        outcome: As for ``plan``.
        herald_probability: The chance of the source's own post-selection, if amplitude estimation is to be
            used and that chance is not known.
        backend: Where the circuits run.
        seed: Makes a simulation repeatable.
        run: If ``False``, run nothing and return the expected cost, as a ``Forecast``.
        min_mass: With ``run=False``, the probability to assume if it cannot be worked out.

    Returns:
        An estimate with ``value``, ``interval``, ``queries``, ``two_qubit_gates``, ``method`` and ``exact``, which
        is the classical answer where that is cheap.

    Raises:
        InputError: An argument is wrong, or the event does not fit the source.
        LimitError: The circuits are too large to simulate, or the probability is too small for a float.

    Example:
        >>> chain = qrare.MarkovChain([[0.95, 0.05], [0.4, 0.6]], states=["calm", "storm"])
        >>> found = qrare.probability(chain.paths(32, "calm"), qrare.Score({"storm": 1}) >= 24, seed=1)
        >>> f"{found.exact:.3g}", found.interval[0] < found.exact < found.interval[1]
        ('2.21e-05', True)
    """
    inquiry = Inquiry(
        source,
        Options(
            relative,
            confidence,
            method,
            budget,
            black_box,
            outcome,
            herald_probability,
            backend,
            seed,
            run,
            min_mass,
        ),
    )
    payoff = Payoff(inquiry.source, chosen(event, inquiry.source))
    with inquiry.resumable("probability", identity(event)):
        gauge = inquiry.maker.gauge(payoff, inquiry.risk)
        refuse_underflow(gauge)
        if not inquiry.narrow(gauge, within(inquiry.relative)):
            inquiry.warn_of_width(gauge.interval, unseen=gauge.interval[0] == 0)
    low, high = (min(end, 1.0) for end in gauge.interval)
    value = central(gauge.value, (low, high), inquiry.relative) if low else 0.0
    return inquiry.answer(f"probability ({event!r})", value, (low, high), inquiry.maker.exact(payoff))
