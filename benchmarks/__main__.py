"""``python -m benchmarks [NAME ...]`` measures, and rewrites those sections of docs/explanation/performance.md."""

from __future__ import annotations

import importlib
import os
import platform
import re
import sys
from importlib.metadata import version

from benchmarks.tools import ROOT

NAMES = (
    "gates",
    "black_boxes",
    "chains",
    "events",
    "scaling",
    "noise",
    "fault_tolerance",
    "planning",
    "compiling",
    "simulating",
    "phases",
    "sizes",
    "walks",
    "loaders",
    "gibbs",
    "specs",
)
PAGE = ROOT / "docs" / "explanation" / "performance.md"


def write(name: str, text: str) -> None:
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    PAGE.write_text(pattern.sub(lambda found: f"{found[1]}{text}\n{found[2]}", PAGE.read_text()))
    print(text, end="\n\n", flush=True)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"Unknown benchmark {min(unknown)!r}. They are: {', '.join(NAMES)}.")
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numpy")
    )
    machine = f"{os.cpu_count()} cores ({platform.machine()}, {platform.system()})"
    write("machine", f"Measured on {machine} with Python {platform.python_version()}, {packages}.")
    for name in names or NAMES:
        write(name, importlib.import_module(f"benchmarks.{name}").measure())


if __name__ == "__main__":
    main(sys.argv[1:])
