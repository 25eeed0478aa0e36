"""The report: one page that needs no network and no script."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure

from unround_tools.methods import METHODS
from unround_tools.snapshots import figures as snapshots
from unround_tools.snapshots.flags import FLAGS
from unround_tools.snapshots.pipeline import Correction
from unround_tools.snapshots.results import describe_run
from unround_tools.snapshots.summaries import (
    DOUBTFUL_BELOW,
    Hemisphere,
    flagged_spectra,
    split_hemispheres,
)
from unround_tools.style import styled

MAX_DRAWN = 48
"""Hemispheres that get figures. Each adds at most a few hundred kB, however many spectra it has."""
MAX_ROWS = 300
"""Rows in any table or list. The CSV files and run.json hold everything."""

_SVG: Any = {
    "figure.constrained_layout.use": False,  # fixed margins take half the time
    "svg.fonttype": "none",  # the browser sets the text, in whatever script it is written
    "svg.hashsalt": "unround",
    "savefig.dpi": 130,
    "timezone": "UTC",
}


@dataclass(frozen=True)
class Panel:
    """One figure. The template holds the caption for each ``kind``."""

    kind: str
    source: str
    measure: str = ""


def write_report(
    correction: Correction, path: Path, on_progress: Callable[[int, int], None]
) -> None:
    """Write the report, calling ``on_progress`` with the hemispheres drawn and their total."""
    hemispheres = split_hemispheres(correction)
    drawn = hemispheres[:MAX_DRAWN]
    sections = []
    for part in drawn:
        sections.append((part, list(_panels(correction, part))))
        on_progress(len(sections), len(drawn))
    page = _template().render(
        correction=correction,
        settings=correction.settings,
        method=METHODS[correction.settings.method].label,
        run=describe_run(correction),
        hemispheres=hemispheres,
        sections=sections,
        flagged=flagged_spectra(correction),
        meanings=FLAGS,
        doubtful_below=DOUBTFUL_BELOW,
        max_rows=MAX_ROWS,
        max_events=snapshots.MAX_EVENTS,
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _panels(correction: Correction, part: Hemisphere) -> Iterator[Panel]:
    yield Panel("spectrum", _image(snapshots.draw_spectrum, correction, part.typical_spectrum))
    yield Panel("spectra", _image(snapshots.draw_spectra, correction, part))
    yield Panel("peaks", _image(snapshots.draw_peaks, correction, part))
    if part.stored_peaks is not None:
        yield Panel(
            "stored_peaks", _image(snapshots.draw_stored_peaks, correction, part.stored_peaks)
        )
    for measure in snapshots.MEASURES:
        yield Panel("time", _image(snapshots.draw_over_time, correction, part, measure), measure)
    events = part.events
    if events is not None and len(events) > 1:
        for measure in snapshots.MEASURES:
            values = part.features[measure]
            source = _image(snapshots.draw_by_event, correction, values, events, left=0.28)
            yield Panel("event", source, measure)


def _image(draw: Callable[..., None], *arguments: Any, left: float = 0.17) -> str:
    """Draw one panel as the address of an image, within which nothing can run."""
    svg = io.BytesIO()
    with styled(), mpl.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(5, 2.9))
        draw(figure.add_axes((left, 0.17, 0.97 - left, 0.8)), *arguments)
        figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"])
        )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = _number
    source = (
        files("unround_tools.snapshots").joinpath("report.html.jinja").read_text(encoding="utf-8")
    )
    return environment.from_string(source)


def _number(value: float, decimals: int = 0) -> str:
    return "–" if value != value else f"{value:,.{decimals}f}".replace("-", "−")
