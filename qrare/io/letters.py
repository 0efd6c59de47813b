"""Sequences written as running text: FASTA, lines of letters, and lines of words."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from qrare._checks import listed
from qrare.errors import InputError
from qrare.io.cells import is_number
from qrare.io.delimited import lines_of
from qrare.io.series import Fit, spelled_once
from qrare.models.chain import MarkovChain
from qrare.models.counting import BREAK, Encoder

_END = "\x01"


def is_fasta(text: str) -> bool:
    return bool(re.match(r"(\s*[;#][^\n]*\n)*\s*>[^\n]*\n\s*[A-Za-z*>-]", text[:100_000]))


def from_fasta(text: str, fit: Fit, notes: list[str]) -> tuple[MarkovChain, str]:
    """Letters that stand for several bases or residues, and gaps, break the sequence."""
    body, records = re.subn(r"(?m)^[ \t]*>.*", _END, text)
    data = re.sub(r"(?m)^[;#].*", "", body).upper().encode("ascii", "replace")
    letters = np.frombuffer(data.translate(None, b" \t\n0123456789"), np.uint8)
    counts = sum(np.bincount(letters[i : i + 2**20], minlength=256) for i in range(0, len(letters), 2**20))
    seen = {chr(code): int(n) for code, n in enumerate(np.atleast_1d(counts)) if n and chr(code) != _END}
    if odd := [letter for letter in seen if not letter.isalpha() and letter not in "*-."]:
        raise InputError(
            f"The FASTA records hold {listed(odd)}, which is no base or residue. Correct the file."
        )
    nucleic = set(seen) <= set("ACGTUNRYSWKMBDHVX*-.") and 2 * sum(seen.get(b, 0) for b in "ACGTUN") > sum(
        seen.values()
    )
    states = sorted(set(seen) & set("ACGTU" if nucleic else "ACDEFGHIKLMNOPQRSTUVWY"))
    if not states:
        raise InputError("The FASTA records hold no sequence.")
    if skipped := sorted(set(seen) - set(states)):
        notes.append("skipped " + ", ".join(f"{seen[letter]:,} of {letter!r}" for letter in skipped))
    lookup = np.full(256, BREAK, np.int16)
    lookup[[ord(state) for state in states]] = np.arange(len(states))
    return fit.chain(lookup[letters], list(states), f"{records:,} FASTA record{'s' * (records > 1)}")


def is_running_text(text: str) -> bool:
    """Whether lines hold whole sequences, rather than one value each."""
    lines = [line.strip() for line in islice(lines_of(text[: 1 << 20]), 400) if line.strip()]
    later = lines[len(lines) // 2 :]
    if (
        lines
        and all(re.fullmatch("[0-9]{4,}", line) for line in lines)
        and (len(lines) == 1 or min(lines)[0] == "0")
    ):
        return True  # digits that are no numbers
    if not lines or all(
        is_number(line) and (len(line) < 20 or "." in line) and " " not in line for line in later
    ):
        return False
    if max(map(len, lines)) == 1:
        return False
    if any(len(line.split()) > 4 for line in later):
        return True
    return len({line.casefold() for line in lines}) == len(lines) and not any(map(is_number, later[:-1]))


def from_text(text: str, fit: Fit, notes: list[str]) -> tuple[MarkovChain, str]:
    """Each line is a sequence, unless lines of letters were wrapped at one width."""
    first = [line.strip() for line in islice(lines_of(text[: 1 << 20]), 400) if line.strip()]
    words = any(len(line.split()) > 1 for line in first[len(first) // 2 :])
    [(width, times)] = Counter(map(len, first)).most_common(1)
    wrapped = not words and width >= 50 and times >= len(first) - 2 and len(first) > 1
    encoder = Encoder()
    for symbols in _batches(_sequences(text, words, width if wrapped else None, notes)):
        encoder.extend(symbols)
    what = "words" if words else "wrapped lines of letters" if wrapped else "letters"
    return fit.chain(*spelled_once(encoder, notes), what + ("" if wrapped else ", one sequence a line"))


def _sequences(text: str, words: bool, wrap: int | None, notes: list[str]) -> Iterator[Iterable[str | None]]:
    for line in lines_of(text):
        line = line.strip()
        if line.startswith("#") or (not words and " " in line):
            notes += ["skipped a title line"] * ("skipped a title line" not in notes)
        elif line:
            yield (match[0] for match in re.finditer(r"\S+", line)) if words else line
            yield [None] * (len(line) != wrap)


def _batches(sequences: Iterator[Iterable[str | None]]) -> Iterator[list[str | None]]:
    symbols = chain.from_iterable(sequences)
    while batch := list(islice(symbols, 1 << 14)):
        yield batch
