"""What a chapter calls to put results into its prose."""

import base64
import io
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from unround_tools.study.folds import hemispheres
from unround_tools.study.runner import Runner
from unround_tools.study.settings import PARAMETERS, UnavailableError, parse_settings
from unround_tools.study.study import Study
from unround_tools.style import styled

SCHEDULER_VARIABLE = "UNROUND_SCHEDULER"


class Page:
    """One chapter's study, and the values that it has glued.

    Prose reads a value with ``{glue:text}``. A Markdown cell whose metadata has ``"when": NAME``
    or ``"unless": NAME`` is published only if that value was glued, and is true or false.
    """

    def __init__(self, namespace: Mapping[str, Any]) -> None:
        settings = parse_settings({name: namespace.get(name) for name in PARAMETERS})
        self.study = Study(settings, Runner(scheduler=os.environ.get(SCHEDULER_VARIABLE) or None))
        self.facts = SimpleNamespace()
        self._glue_all(describe(self.study))
        self.markdown("data", banner(self.study))

    def glue(self, facts: Mapping[str, Any] | None = None, prefix: str = "", **more: Any) -> None:
        """Glue numbers, words and truth values under their names."""
        named = {prefix + name: value for name, value in {**(facts or {}), **more}.items()}
        self._glue_all(named)
        display({"text/plain": pd.Series(named, dtype=object).to_string()}, raw=True)

    def figure(self, draw: Callable[[Any], Figure], of: Any = None) -> None:
        """Glue a figure under its function's name, with a second form for phones."""
        wide, narrow = (_png(draw, of or self.study, phone=phone) for phone in (False, True))
        _publish(draw.__name__, {"image/png": wide}, phone_png=narrow)

    def table(self, make: Callable[[Any], pd.DataFrame], of: Any = None) -> None:
        """Glue a table of text under its function's name."""
        self.markdown(make.__name__, _pipe_table(make(of or self.study)))

    def html(self, make: Callable[[Study], str]) -> None:
        """Glue an interactive figure under its function's name."""
        _publish(make.__name__, {"text/html": make(self.study)})

    def markdown(self, name: str, text: str) -> None:
        """Glue Markdown."""
        _publish(name, {"text/markdown": text})

    @contextmanager
    def section(self, name: str, *, quiet: bool = False) -> Iterator[None]:
        """Glue whether a block's analyses could run. If not, say why, unless told to be quiet."""
        try:
            yield
        except UnavailableError as reason:
            self._glue_all({name: False})
            if not quiet:
                display({"text/markdown": str(reason)}, raw=True, metadata={"unavailable": True})
        else:
            self._glue_all({name: True})

    def _glue_all(self, facts: Mapping[str, Any]) -> None:
        for name, given in facts.items():
            value = given.item() if isinstance(given, np.generic) else given
            setattr(self.facts, name, value)
            _publish(name, {"text/plain": repr(value)}, hidden=True)


def describe(study: Study) -> dict[str, Any]:
    """Return the settings and sizes that any page may quote."""
    settings, rows = study.settings, study.cohort.rows
    return {
        "simulated": study.cohort.simulated,
        "kind": "simulated" if study.cohort.simulated else "real",
        "step": settings.step,
        "rank": settings.rank,
        "low_hz": settings.fit_range[0],
        "high_hz": settings.fit_range[1],
        "whole_recordings": settings.hold_out == "recording",
        "n_spectra": len(rows),
        "n_patients": rows["patient"].nunique(),
        "n_hemispheres": len(hemispheres(rows)),
    }


def banner(study: Study) -> str:
    """Say which cohort a page shows, and whether it is simulated."""
    facts = describe(study)
    patients = f"{facts['n_patients']} patient" + "s" * (facts["n_patients"] != 1)
    return (
        f"Cohort: **{plain(study.cohort.name)}**, which is **{facts['kind']}**: "
        f"{facts['n_spectra']:,} spectra from {patients}."
    )


def plain(text: str) -> str:
    """Escape a user's text, so that Markdown shows it and does nothing else."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))


def _publish(name: str, data: dict[str, str], *, hidden: bool = False, **metadata: str) -> None:
    """Write an output in the form that MyST-NB's ``glue`` does, without importing Sphinx."""
    prefix = "application/papermill.record/" if hidden else ""
    scrapbook = {"name": name, "mime_prefix": prefix}
    bundle = {prefix + mime: content for mime, content in data.items()}
    display(bundle, raw=True, metadata={"scrapbook": scrapbook, **metadata})


def _png(draw: Callable[[Any], Figure], subject: Any, *, phone: bool) -> str:
    image = io.BytesIO()
    with styled(phone=phone):
        draw(subject).savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()


def _pipe_table(table: pd.DataFrame) -> str:
    """Write a Markdown table, with its columns of numbers aligned to the right."""
    numeric = [table[name].astype(str).str.fullmatch(r"[-+–\d.,%]+").all() for name in table]
    rules = ["--:" if is_numeric else ":--" for is_numeric in numeric]
    rows = [table.columns, rules, *table.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
