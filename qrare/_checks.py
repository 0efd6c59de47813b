"""Argument checks that every layer shares.

A check takes the argument's name and its value. It returns the value as a plain Python or NumPy type, or
raises an ``InputError`` that names the argument and says what was expected.
"""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qrare.errors import MAX_DEGREE, MAX_TABLE, InputError, LimitError

Floats = NDArray[Any]
"""An array of real numbers."""
Seed = int | np.random.Generator | None

_LEAST_SIMILARITY = 0.6  # of a word that is suggested; this is difflib's own default
_NEGATIVE_ROUNDING = 1e-14  # as a share of the largest entry
_LARGEST_FLOAT = 10**308  # a larger integer may overflow when it is converted


def shown(value: object, width: int = 60) -> str:
    """Return a short, escaped form of a user's value, for a message."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= width else text[: width - 3] + "..."


def listed(values: Iterable[object], most: int = 8) -> str:
    """Return the first few values as text, for a message."""
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(shown(item) for item in items[:most]) + rest


def suggestion(word: object, known: Iterable[object]) -> str:
    """Return a sentence that suggests the nearest known word, or nothing if none is near."""
    words = {str(item).lower(): item for item in known}
    near = difflib.get_close_matches(str(word).lower(), words, n=1, cutoff=_LEAST_SIMILARITY)
    return f" Did you mean {shown(words[near[0]])}?" if near else ""


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    """Check that a value is one of a few words."""
    if not isinstance(value, str) or value not in options:
        known = listed(options, most=len(options))
        raise InputError(f"{name} must be one of {known}, not {shown(value)}.{suggestion(value, options)}")
    return value


def flag(name: str, value: Any) -> bool:
    """Check that a value is true or false, and not something that merely converts to one of them."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {shown(value)}.")
    return bool(value)


def integer(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    """Check that a value is a whole number of at least ``low``. Floats such as 1e8 are accepted.

    A number above ``high`` raises ``LimitError``.
    """
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or int(value) < low:
        raise InputError(f"{name} must be a whole number of at least {low}, not {shown(value)}.")
    if high is not None and int(value) > high:
        raise LimitError(f"{name} is {shown(value)}, above the limit of {high:,}.")
    return int(value)


def even_degree(value: Any) -> int:
    """Check the degree of a filter, which is an even polynomial."""
    degree = integer("degree", value, low=2, high=MAX_DEGREE)
    if degree % 2:
        raise InputError(
            f"A filter is an even polynomial, so its degree cannot be {degree}. Use {degree + 1}."
        )
    return degree


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, ends: str = "()") -> float:
    """Check that a value is a finite number in an interval. ``ends`` says which ends count, as in ``"(]"``."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        x = math.nan if isinstance(value, int) and abs(value) > _LARGEST_FLOAT else float(value)
        above_low = x >= low if ends[0] == "[" else x > low
        below_high = x <= high if ends[1] == "]" else x < high
        if above_low and below_high and math.isfinite(x):
            return x
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    raise InputError(f"{name} must be a finite number in {interval}, not {shown(value)}.")


def array(name: str, values: Any, ndim: int, *, nonnegative: bool = False) -> Floats:
    """Check that values make a non-empty array of finite real numbers with ``ndim`` axes, and return a copy."""
    shape = {1: "a flat list", 2: "a table with rows of equal length"}.get(ndim, f"a {ndim}-axis array")
    try:
        raw = np.asarray(values)
        if raw.size > MAX_TABLE:
            raise LimitError(f"{name} has {raw.size:,} entries, above the limit of {MAX_TABLE:,}.")
        if raw.dtype.kind not in "biufO":
            raise TypeError
        result = raw.astype(np.float64)
    except LimitError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {shape} of real numbers, not {shown(values)}.") from None
    if result.ndim != ndim or result.size == 0:
        raise InputError(f"{name} must be {shape}, and not empty; its shape is {result.shape}.")
    bad = ~np.isfinite(result)
    if nonnegative and not bad.any():
        result = without_negative_rounding(result)
        bad = result < 0
    if bad.any():
        where = [int(i) for i in np.argwhere(bad)[0]]
        need = "finite and not negative" if nonnegative else "finite"
        raise InputError(f"{name}{where} is {result[tuple(where)]:g}; every entry must be {need}.")
    return result


def without_negative_rounding(values: Floats) -> Floats:
    """Replace by zero the tiny negative numbers that arithmetic such as ``1 - (0.34 + 0.56 + 0.1)`` leaves."""
    if not values.size or values.min() >= 0:
        return values
    return np.where((values < 0) & (values >= -_NEGATIVE_ROUNDING * values.max()), 0.0, values)


def qubit_list(name: str, values: Any, width: int) -> tuple[int, ...]:
    """Check that values are distinct qubit indices of a circuit with ``width`` qubits."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of qubit indices, not {shown(values)}.")
    indices = tuple(integer(f"Each qubit of {name}", value, low=0) for value in values)
    if any(index >= width for index in indices):
        raise InputError(f"{name} names qubit {max(indices)}, but the circuit has only {width} qubits.")
    if len(set(indices)) < len(indices):
        raise InputError(f"{name} names a qubit twice: {listed(indices, 20)}.")
    return indices


def generator(seed: Seed) -> np.random.Generator:
    """Return the random generator for a ``seed`` argument."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(integer("seed", seed, low=0))


def text(name: str, value: Any) -> str:
    """Check that a value is a string that is not empty."""
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be text, not {shown(value)}.")
    return value
