"""How time and memory grow with long paths and large files."""

from __future__ import annotations

import contextlib
import logging
import tempfile
from pathlib import Path

import numpy as np

import qrare
from benchmarks.tools import cell, isolated, spec, table, timed
from qrare.errors import MAX_FILE_BYTES, LimitError

WORDS = np.array(["sun", "rain", "fog", "snow"])


def planning(length: int) -> float:
    qrare.plan(qrare.perturbed_coin(0.1).paths(4, 0), rarity=2.2)
    return timed(lambda: qrare.plan(qrare.perturbed_coin(0.1).paths(length, 0), rarity=2.2))[0]


def month() -> float:
    paths = spec("weather")["source"].process.paths(30, "sun")
    return timed(lambda: qrare.plan(paths, threshold=1e-18).resources("fake_marrakesh"))[0]


def loading(small: Path, large: Path, options: dict) -> tuple[float, float]:
    """The small file is read ten times in a row, in turns with the large one, so that both meet the same noise."""
    logging.disable()
    turns = [
        [
            timed(lambda p=path, n=reads: [qrare.load(p, **options) for _ in range(n)])[0] / reads
            for path, reads in ((small, 10), (large, 1))
        ]
        for _ in range(3)
    ]
    return tuple(np.min(turns, axis=0).tolist())


def refusal(path: Path, options: dict) -> float:
    def attempt() -> None:
        with contextlib.suppress(LimitError):
            qrare.load(path, **options)
            raise AssertionError(f"{path.name} was not refused")

    return timed(attempt)[0]


def measure() -> str:
    (short, _), (long, memory) = (isolated(planning, length) for length in (100, 1000))
    rows = [("plan the coin, L=100 and 1,000", short, long, long / short, memory)]
    with tempfile.TemporaryDirectory() as folder:
        first, path, rng = Path(folder) / "small.txt", Path(folder) / "large.txt", np.random.default_rng(0)
        for label, options in (("CSV column", {"column": "state"}), ("FASTA", {}), ("text", {})):
            for file, size in ((first, 10**6), (path, 10**7)):
                codes = rng.integers(4, size=size)
                letters = np.frombuffer(b"ACGT", np.uint8)[codes].tobytes().decode()
                texts = {"FASTA": ">one\n" + letters, "text": letters}
                file.write_text(
                    texts.get(label)
                    or "id,state\n" + "".join(f"7,{word}\n" for word in WORDS[codes].tolist())
                )
            (small, large), memory = isolated(loading, first, path, options)
            rows.append((f"fit 1e6 and 1e7 symbols, {label}", small, large, large / small, memory))
        slowest = isolated(refusal, path, {"order": 15})[0]
        path.write_text("state\n" + "".join(f"s{i}\n" for i in range(10**7)))
        slowest = max(slowest, isolated(refusal, path, {"column": "state"})[0])
        with path.open("wb") as stream:
            stream.truncate(MAX_FILE_BYTES + 1)
        slowest = max(slowest, isolated(refusal, path, {})[0])
    seconds, memory = isolated(month)
    return (
        f"{table(('', 's, small', 's, large', 'ratio', 'peak MB'), rows)}\n\n"
        f"Files past the limits on order, states and size are refused within {cell(slowest)} s. Planning 30 "
        f"days of weather at threshold 1e-18 and counting it for FakeMarrakesh takes {cell(seconds)} s and "
        f"{cell(memory)} MB."
    )
