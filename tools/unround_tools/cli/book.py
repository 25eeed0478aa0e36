"""``unround book`` and ``unround lab``."""

import re
import time
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from unround.errors import InputError, check_choice, import_extra
from unround_tools.output import staged_folder

_BOOK_EXTRA = ("jupyter_book", "jupytext", "papermill", "ipykernel")


def book(
    context: typer.Context,
    cohort: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FOLDER|MANIFEST",
            help="quick (the default), paper-scale, leadsense, sensefog, yin-stn, a folder with a "
            "subfolder of reports or recordings per patient, a BIDS data set, or a manifest.",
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
    repository: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Link each page to its source here, and to Binder."),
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

    if repository:
        repository = repository.rstrip("/").removesuffix(".git")
        if not re.fullmatch(r"https://[\w.:-]+(/[\w.~-]+)+", repository):
            raise InputError(
                "--repository must be the address of a repository's page, with no password in it, "
                "such as https://github.com/OWNER/NAME."
            )

    started = time.perf_counter()
    with staged_folder(output, "book") as folder:
        say = partial(typer.echo, err=True)
        build_book(
            settings, folder, chapters=chapters, scheduler=scheduler, repository=repository, say=say
        )
    page = f"book/{chapters[0]}.html" if chapters else "index.html"
    typer.echo(f"Built in {time.perf_counter() - started:.0f} s. Open {output / 'html' / page}")


def lab(
    context: typer.Context,
    folder: Annotated[
        Path,
        typer.Option(metavar="DIR", help="Where the chapters are. Missing ones are put there."),
    ] = Path("book"),
) -> None:
    """Open the chapters as notebooks in JupyterLab, which takes any further options."""
    for module in ("jupyterlab", "jupytext"):
        import_extra(module, "book")
    from unround_tools.study.site.lab import open_lab

    raise typer.Exit(open_lab(folder, context.args))
