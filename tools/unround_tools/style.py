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

_SPARE_COLORS = ("#6699CC", "#CC6677", "#661100", "#882255")

STYLE: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.figsize": (7.2, 3),
    "font.size": 11,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "savefig.dpi": 170,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the project's style."""
    with mpl.rc_context(STYLE):
        yield


def method_color(name: str) -> str:
    """Return the colour of a method, by name or label. Uncorrected spectra are grey.

    What follows a comma is a variant, and shares its method's colour.
    """
    colors = {key: m.color for short, m in METHODS.items() for key in (short, m.label)}
    colors |= dict.fromkeys(["raw", "Raw"], STORED)
    method = name.partition(",")[0]
    return colors.get(method, _SPARE_COLORS[sum(method.encode()) % len(_SPARE_COLORS)])


def panels(
    titles: Sequence[str], *, columns: int = 2, height: float = 2.9, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Start a figure with a lettered panel for each title."""
    columns = min(columns, len(titles))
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
