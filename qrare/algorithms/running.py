"""Run the many circuits of an adaptive algorithm on one backend, and keep count of what they spend."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

from qrare import _checks
from qrare._checks import Seed
from qrare._facade import inner_of
from qrare.backends.executor import Request
from qrare.backends.program import Program
from qrare.backends.resolve import Backend, resolve
from qrare.backends.results.counts import RawCounts
from qrare.backends.results.estimates import Interval, binomial_interval
from qrare.circuits import ProjectedUnitary, SamplerCircuit, grover
from qrare.errors import MAX_CALLS, BackendError, LimitError, QrareWarning

_SHOTS = 400  # in one round of amplitude estimation
_MOST_SHOTS_EACH = 10_000  # for each accepted shot, before sampling is given up


def as_program(state: ProjectedUnitary | SamplerCircuit) -> Program:
    return Program(inner_of(state), outcome=state.outcome_qubits, herald=state.herald_qubits)


def check_calls(calls: int, what: str) -> int:
    if calls > MAX_CALLS:
        raise LimitError(f"This takes {calls:,} {what} in one shot, above the limit of {MAX_CALLS:,}.")
    return calls


class Runner:
    """Runs circuits on a backend, and totals their cost.

    Attributes:
        queries: Calls of the sampler, over all shots so far.
        signal_calls: Signal calls, over all shots so far.
        shots: Shots so far.
        accepted: Those among them that post-selection accepted.
    """

    def __init__(self, backend: Backend, seed: Seed, qubits: int = 1) -> None:
        self.rng, self.executor = _checks.generator(seed), resolve(backend, qubits)
        self.queries = self.signal_calls = self.shots = self.accepted = 0
        if self.executor.noisy:
            message = f"Intervals and guarantees assume no noise, and {self.executor.name} may have some."
            warnings.warn(message, QrareWarning, stacklevel=3)

    def run(self, program: Program, shots: int) -> RawCounts:
        raw = self.executor.run([Request(inner_of(program), shots)], self.rng)[0]
        self.queries += program.queries * raw.shots
        self.signal_calls += program.signal_calls * raw.shots
        self.shots += raw.shots
        self.accepted += raw.accepted.total()
        return raw

    def draws(self, program: Program, shots: int) -> list[int]:
        """The codes of the accepted shots, in a random order."""
        codes = list(self.run(program, shots).accepted.elements())
        return [codes[index] for index in self.rng.permutation(len(codes))]

    def collect(self, program: Program, wanted: int, acceptance: float) -> list[int]:
        """Run until there are this many accepted codes. ``acceptance`` is a first guess."""
        codes: list[int] = []
        start = self.shots
        while len(codes) < wanted:
            spent, short = self.shots - start, wanted - len(codes)
            if spent > _MOST_SHOTS_EACH * (len(codes) + 10):
                raise BackendError(
                    f"Only {len(codes):,} of {spent:,} shots were accepted, so sampling was stopped."
                )
            rate = (len(codes) + 1) / (spent + 1 / acceptance)
            codes += self.draws(program, math.ceil((short + 2 * math.sqrt(short * (1 - rate))) / rate))
        return codes[:wanted]

    def collect_below(self, size: int, program: Program, wanted: int, acceptance: float) -> list[int]:
        """As ``collect``, without the codes from ``size`` on, which only pad a register."""
        codes: list[int] = []
        while len(codes) < wanted:
            codes += [code for code in self.collect(program, wanted - len(codes), acceptance) if code < size]
        return codes

    def spent(self) -> tuple[int, int, int]:
        return self.queries, self.signal_calls, self.shots

    def acceptance(
        self, state: ProjectedUnitary, risk: float, enough: Callable[[float, float], bool]
    ) -> Interval:
        """An interval for a preparation's acceptance, narrowed until it is ``enough``.

        This is iterative amplitude estimation (Grinko et al., arXiv:1912.05559). Each round takes the
        most Grover calls under which the interval stays on one flank of the sine. Round ``i`` has fresh
        shots and the share ``1 / (i (i + 1))`` of the risk, so stopping at any time is valid.
        """
        low, high, calls, shots, rounds = 0.0, math.pi / 2, 0, _SHOTS, 0
        while not enough(math.sin(low) ** 2, math.sin(high) ** 2):
            rounds += 1
            most = _most_calls(low, high, 4 * calls + 1)
            calls, shots = most, _SHOTS if most > calls else min(4 * shots, 1 << 20)
            raw = self.run(as_program(grover(state, rounds=calls // 2)), shots)
            chances = binomial_interval(raw.accepted.total(), raw.shots, 1 - risk / (rounds * (rounds + 1)))
            flank = math.floor(calls * (low + high) / math.pi)
            turns = [math.asin(math.sqrt(1 - chance if flank % 2 else chance)) for chance in chances]
            first, last = sorted((flank * math.pi / 2 + turn) / calls for turn in turns)
            low, high = min(max(low, first), high), max(min(high, last), low)
        return math.sin(low) ** 2, math.sin(high) ** 2


def _most_calls(low: float, high: float, limit: int) -> int:
    quarter = math.pi / 2
    start = int(min(limit, quarter / max(high - low, 1e-300)))
    for calls in range(start - 1 + start % 2, 1, -2):
        if math.floor(calls * low / quarter) == math.ceil(calls * high / quarter) - 1:
            return calls
    return 1
