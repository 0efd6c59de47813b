"""Figures that need no pyplot, and text that Matplotlib will not take for a formula."""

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
COMMON, RARE, RUN = "#9aa5b1", "#1f6fb4", "#d9541e"


class Picture(Figure):
    """A figure that a notebook shows whether or not pyplot was ever imported."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=90)
        return stream.getvalue()


def panels(rows: int = 1, height: float = 3.8, share_x: bool = True) -> tuple[Figure, list[Axes]]:
    figure = Picture(figsize=(7.5, height), layout="constrained")
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(rows, sharex=share_x, squeeze=False)[:, 0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(label: object, width: int = 40) -> str:
    text = label_text(label)
    text = text if len(text) <= width else text[: width - 3] + "..."
    return (" " * text.startswith("_") + text).replace("$", r"\$")  # a legend hides names that start with "_"


def format_of(path: _files.PathLike) -> str:
    """Refuse a picture that could not be saved, before the work that it would show."""
    form = _files.check_writable(path).suffix.lower().lstrip(".")
    if form not in FORMATS:
        raise InputError(f"A picture's name must end in one of {listed(FORMATS)}.")
    return form


def save(figure: Figure, path: _files.PathLike) -> None:
    form = format_of(path)
    with _files.replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(temporary, format=form, dpi=130)
