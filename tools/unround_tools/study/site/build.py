"""Build the book: compute the results, run the chapters, and render the site."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import msgspec
from joblib import Parallel, cpu_count, delayed
from nbformat import NotebookNode

from unround_tools.study.everything import compute_everything, compute_real
from unround_tools.study.runner import Runner
from unround_tools.study.settings import Settings
from unround_tools.study.site.editing import edit
from unround_tools.study.site.execution import run_chapter
from unround_tools.study.site.page import SCHEDULER_VARIABLE
from unround_tools.study.site.rendering import render
from unround_tools.study.site.sources import chapter_names
from unround_tools.study.study import Study

Progress = Callable[[str, int, int], None]
"""Told a stage's name, how much of it is done, and how much there is."""


def build_book(
    settings: Settings,
    folder: Path,
    *,
    chapters: Sequence[str] = (),
    scheduler: str | None = None,
    on_progress: Progress,
) -> None:
    """Build the whole book in ``folder``, or only the given chapters and what they need."""
    study = Study(settings, Runner(scheduler=scheduler, on_progress=on_progress))
    on_progress("Reading the cohort", 0, 1)
    on_progress("Reading the cohort", *[len(study.stored)] * 2)
    if not chapters:
        compute_everything(study)
        study.runner.on_progress = lambda stage, *counts: on_progress(
            f"LeadSense: {stage}", *counts
        )
        compute_real(study)

    names = list(chapters) or chapter_names()
    notebooks: dict[str, NotebookNode] = {}
    parameters = msgspec.json.decode(msgspec.json.encode(settings))
    # Chapters that must compute their own results use all the cores, so they take turns.
    parallel = Parallel(1 if chapters else min(cpu_count(), 4), "threading", "generator")
    on_progress("Running the chapters", 0, len(names))
    with _kernel_environment(scheduler):
        executed = parallel(delayed(run_chapter)(name, parameters) for name in names)
        for name, notebook in zip(names, executed, strict=True):
            notebooks[name] = edit(notebook)
            on_progress("Running the chapters", len(notebooks), len(names))

    on_progress("Rendering the site", 0, 1)
    render(notebooks, folder)
    on_progress("Rendering the site", 1, 1)


@contextmanager
def _kernel_environment(scheduler: str | None) -> Iterator[None]:
    """Tell the kernels that start meanwhile where to compute, and to take one BLAS thread each."""
    before = dict(os.environ)
    os.environ.update({SCHEDULER_VARIABLE: scheduler or "", "OPENBLAS_NUM_THREADS": "1"})
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
