"""The one look that every figure shares."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, NullLocator, StrMethodFormatter

from unround_tools.methods import METHODS

CLEAN = "#000000"
STORED = "#777777"
SPURIOUS = "#EE7733"
MATCHED = "#0077BB"

_COLUMN_INCHES = 7.2
_PHONE_INCHES = 4.2

_RC: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "font.size": 11,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "savefig.dpi": 170,
}


@contextmanager
def styled(*, phone: bool = False) -> Iterator[None]:
    """Draw in the project's style, for a book's column or a phone."""
    with mpl.rc_context(_RC | {"figure.figsize": (_PHONE_INCHES if phone else _COLUMN_INCHES, 3)}):
        yield


def on_phone() -> bool:
    """Tell whether figures are being drawn for a phone."""
    return mpl.rcParams["figure.figsize"][0] == _PHONE_INCHES


def method_color(name: str) -> str:
    """Return a method's colour; uncorrected spectra are grey."""
    return METHODS[name].color if name in METHODS else STORED


def method_label(name: str) -> str:
    """Return a method's name for a reader, marking those that are not the paper's."""
    if name not in METHODS:
        return "Raw"
    return METHODS[name].label + (" (ours)" if METHODS[name].ours else "")


def panels(
    titles: Sequence[str], *, columns: int = 2, height: float = 2.9, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Start a figure with a lettered panel for each title. On a phone they are stacked."""
    columns = 1 if on_phone() else min(columns, len(titles))
    rows = -(-len(titles) // columns)
    figure = Figure(figsize=(mpl.rcParams["figure.figsize"][0], height * rows))
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for axes, letter, title in zip(grid, ascii_lowercase, titles, strict=False):
        axes.set_title(f"({letter}) {title}" if len(titles) > 1 else title)
    for spare in grid[len(titles) :]:
        spare.remove()
    return figure, grid[: len(titles)]


def plain_log(axis: Axis, ticks: Sequence[float] | None = None) -> None:
    """Label a logarithmic axis with plain numbers: the given ticks, or 1, 2 and 5."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if ticks is None else FixedLocator(ticks))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())
