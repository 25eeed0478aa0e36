"""The report: one page that needs no network and no script."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from unround_tools.methods import METHODS
from unround_tools.snapshots.contrasts import POOLED
from unround_tools.snapshots.correction import Correction
from unround_tools.snapshots.figures import courses, forest, spectra
from unround_tools.snapshots.figures.axes import event_colors, feature_name
from unround_tools.snapshots.pages import render
from unround_tools.snapshots.results import describe_run
from unround_tools.snapshots.summaries import (
    DOUBTFUL_BELOW,
    MAX_EVENTS,
    Hemisphere,
    against,
    describe_setup,
    split_hemispheres,
)
from unround_tools.style import styled

MAX_DRAWN = 48
"""Hemispheres that get figures. Each adds at most a few hundred kB, however many spectra it has."""
MAX_SETUPS = 4
"""A hemisphere's pairs of sensing channel and stimulation group that get mean spectra."""
MAX_ROWS = 300
"""Rows in any table or list. The CSV files and run.json hold everything."""

_INCHES, _TALL_INCHES = 3.2, 7.0  # a panel's height; a crowded forest plot takes two rows
_MAX_SHORT_FOREST = 20
_SVG: Any = {
    "figure.constrained_layout.use": False,  # fixed margins take half the time
    "svg.fonttype": "none",  # the browser sets the text, in whatever script it is written
    "svg.hashsalt": "unround",
    "savefig.dpi": 130,
    "timezone": "UTC",
}


@dataclass(frozen=True)
class Panel:
    """One figure. The template holds the caption for each ``kind``, and fills it from ``facts``."""

    kind: str
    source: str
    facts: dict[str, Any] = field(default_factory=dict)
    height: float = _INCHES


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
    page = render(
        "report",
        correction,
        method=METHODS[correction.settings.method].label,
        run=describe_run(correction),
        hemispheres=hemispheres,
        sections=sections,
        pooled=_pooled_panel(correction),
        event_colors=event_colors,
        doubtful_below=DOUBTFUL_BELOW,
        level=forest.LEVEL,
        max_rows=MAX_ROWS,
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _panels(correction: Correction, part: Hemisphere) -> Iterator[Panel]:
    typical = part.typical_spectrum
    if part.rhythms is not None:
        yield Panel("rhythms", _image(spectra.draw_rhythms, correction, typical))
    for number, setup in enumerate(part.setups[:MAX_SETUPS], start=1):
        facts = {
            "settings": describe_setup(setup),
            "n_further": len(part.setups) - number if number == MAX_SETUPS else 0,
        }
        yield Panel("events", _image(spectra.draw_events, correction, part, setup), facts)
    if len(part.contrasts):
        yield _forest_panel("contrasts", part.contrasts, part.events)
    yield Panel("days", _image(courses.draw_over_days, part))
    if part.hours is not None:
        yield Panel("hours", _image(courses.draw_over_hours, part))
    for measure in (part.exponent, "beta_db"):
        facts = {"measure": measure, "name": feature_name(measure)}
        yield Panel("measure", _image(courses.draw_measure, part, measure), facts)
    yield Panel("correction", _image(spectra.draw_correction, correction, typical))
    if part.stored_peaks is not None:
        yield Panel(
            "stored_peaks", _image(spectra.draw_stored_peaks, correction, part.stored_peaks)
        )


def _pooled_panel(correction: Correction) -> Panel | None:
    contrasts = correction.contrasts
    pooled = contrasts[(contrasts[["patient", "hemisphere", "device"]] == POOLED).all(axis=1)]
    if pooled.empty:
        return None
    events = correction.known["event"]
    counts = events[events.isin([*pooled["event"], *pooled["reference"]])].value_counts()
    return _forest_panel("pooled", pooled, counts.index[:MAX_EVENTS].tolist())


def _forest_panel(kind: str, contrasts: pd.DataFrame, events: list[str]) -> Panel:
    """Compare with the commonest event, and list why any other has no number."""
    rows = against(contrasts, events[0])
    rows = rows[rows["event"].isin(events)]
    terms = rows["adjusted_for"].str.split("; ").explode()
    facts = {
        "events": events,
        "adjusted_for": [term for term in terms.dropna().unique() if term],
        "gaps": rows[rows["note"] != ""].groupby("note")["event"].unique().map(list).to_dict(),
    }
    height = _TALL_INCHES if rows["difference"].count() > _MAX_SHORT_FOREST else _INCHES
    source = _image(forest.draw_contrasts, contrasts, events, events[0], left=0.22, height=height)
    return Panel(kind, source, facts, height)


def _image(
    draw: Callable[..., None], *arguments: Any, left: float = 0.15, height: float = _INCHES
) -> str:
    """Draw one panel as the address of an image, within which nothing can run."""
    svg = io.BytesIO()
    with styled(), mpl.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, bottom = Figure(figsize=(5, height)), 0.52 / height
        draw(figure.add_axes((left, bottom, 0.97 - left, 0.98 - bottom)), *arguments)
        figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"])
        )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
