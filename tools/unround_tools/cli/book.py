"""``unround book``."""

import time
from pathlib import Path
from typing import Annotated

import typer

from unround.errors import InputError, check_choice, import_extra
from unround_tools.output import staged_folder
from unround_tools.progress import stage_display

_BOOK_EXTRA = ("jupyter_book", "jupytext", "papermill", "ipykernel")


def book(
    context: typer.Context,
    cohort: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FOLDER|MANIFEST",
            help="quick (the default), paper-scale, leadsense, a folder with a subfolder of "
            "reports per patient, or a manifest.",
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The site goes in DIR/html.")
    ] = Path("_build"),
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            "--parameter",
            "-p",
            metavar="NAME VALUE",
            help="Set step, rank, fit_range, segment_seconds, methods, seed or hold_out. "
            "Lists take commas: -p fit_range 2,30.",
        ),
    ] = None,
    chapter: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run only this chapter.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask cluster.")
    ] = None,
) -> None:
    """Run the study on a cohort, and render it as a book."""
    for module in _BOOK_EXTRA:
        import_extra(module, "book")
    from unround_tools.study.settings import parse_settings
    from unround_tools.study.site.build import build_book
    from unround_tools.study.site.sources import chapter_names

    # Typer has no repeatable option of two values, so -p takes the name and leaves the value over.
    values = context.args
    names = [name.replace("-", "_") for name in parameter or ()]
    if len(names) != len(values):
        raise InputError(
            "Each -p takes one name and one value, as in -p rank 7 -p fit_range 2,30, and a "
            "cohort follows --cohort."
        )
    given = dict(zip(names, values, strict=True))
    if cohort is not None and given.setdefault("cohort", cohort) != cohort:
        raise InputError("--cohort and -p cohort name different cohorts. Give one of them.")
    settings = parse_settings(given)
    chapters = list(dict.fromkeys(Path(name).stem for name in chapter or ()))
    for name in chapters:
        check_choice("--chapter", name, chapter_names())

    started = time.perf_counter()
    with staged_folder(output, "book") as folder, stage_display() as show:
        build_book(settings, folder, chapters=chapters, scheduler=scheduler, on_progress=show)
    page = f"book/{chapters[0]}.html" if chapters else "index.html"
    typer.echo(f"Built in {time.perf_counter() - started:.0f} s. Open {output / 'html' / page}")
