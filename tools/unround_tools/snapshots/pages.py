"""Fill in the HTML templates: the report, and a correction's view in Jupyter."""

from functools import cache
from typing import Any

import jinja2

from unround_tools.snapshots.correction import Correction
from unround_tools.snapshots.flags import FLAGS
from unround_tools.snapshots.summaries import flagged_spectra, split_hemispheres


def render(template: str, correction: Correction, **values: Any) -> str:
    """Return a page's HTML, in which every user's text is escaped."""
    if "hemispheres" not in values:
        values["hemispheres"] = split_hemispheres(correction)
    return (
        _environment()
        .get_template(f"{template}.html.jinja")
        .render(
            correction=correction,
            settings=correction.settings,
            flagged=flagged_spectra(correction),
            meanings=FLAGS,
            **values,
        )
    )


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("unround_tools.snapshots"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    return environment


def _number(value: float, decimals: int = 0) -> str:
    return "–" if value != value else f"{value:,.{decimals}f}".replace("-", "−")
