"""Make and save figures without pyplot, and escape users' labels for Matplotlib."""

from __future__ import annotations

import io
import warnings

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from qrare import _files
from qrare._checks import listed
from qrare._display import label_text
from qrare.errors import InputError

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")

COMMON = "#9aa5b1"
"""The colour of outcomes that are not rare: grey."""
RARE = "#1f6fb4"
"""The colour of rare outcomes and of the filter: blue."""
RUN = "#d9541e"
"""The colour of what a run measured: orange."""


class Picture(Figure):
    """A figure that a notebook shows whether or not pyplot was ever imported."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=90)
        return stream.getvalue()


def panels(rows: int = 1, height: float = 3.8, share_x: bool = True) -> tuple[Figure, list[Axes]]:
    """Return a figure, and its panels from top to bottom. ``height`` is in inches."""
    figure = Picture(figsize=(7.5, height), layout="constrained")
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(rows, sharex=share_x, squeeze=False)[:, 0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(label: object, width: int = 40) -> str:
    """Return a label as text that Matplotlib draws as it is, cut to at most ``width`` characters."""
    text = label_text(label)
    if len(text) > width:
        text = text[: width - 3] + "..."
    if text.startswith("_"):  # a legend would hide it
        text = " " + text
    return text.replace("$", r"\$")  # a dollar sign would start a formula


def format_of(path: _files.PathLike) -> str:
    """Return the format that a picture's name asks for, and refuse a path that it could not be saved to."""
    form = _files.check_writable(path).suffix.lower().lstrip(".")
    if form not in FORMATS:
        raise InputError(f"A picture's name must end in one of {listed(FORMATS)}.")
    return form


def save(figure: Figure, path: _files.PathLike) -> None:
    """Save a figure, in the format that the file's ending names."""
    form = format_of(path)
    with _files.replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(temporary, format=form, dpi=130)
