"""The probability of a user's event, and the quantile and the mean of a score.

Each comes down to the mean of a *payoff* (``payoffs.py``), which a *gauge* (``gauges.py``) measures ever more
finely. ``gauge_maker.py`` picks the gauge, and connects it to the circuits of ``marking.py``. An *inquiry*
(``inquiry.py``) holds one question's backend and budget.
"""
