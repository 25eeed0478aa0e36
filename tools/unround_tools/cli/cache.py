"""``unround cache``."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from unround.errors import import_extra

if TYPE_CHECKING:
    from unround_tools.study.cache import Cache

cache = typer.Typer(help="List or prune the book's cached results.", no_args_is_help=True)


@cache.command("list")
def list_results() -> None:
    """Show where the cache is, and what each stage keeps in it."""
    opened = _open()
    contents = opened.contents()
    typer.echo(f"{opened.folder}: {_amount(contents)}")
    for stage, results in contents.groupby("stage"):
        typer.echo(
            f"{stage:<24} {len(results):>7,} {results['megabytes'].sum():>9,.1f} MB"
            f"   last used {results['days_unused'].min():.0f} days ago"
        )


@cache.command()
def prune(
    days: Annotated[
        float,
        typer.Option(min=0, metavar="N", help="Keep what was used since then. 0 keeps nothing."),
    ] = 30,
) -> None:
    """Delete the results that no build has used lately."""
    typer.echo(f"Deleted {_amount(_open().prune(days))}")


def _amount(results: Any) -> str:
    plural = "s" * (len(results) != 1)
    return f"{len(results):,} result{plural}, {results['megabytes'].sum():,.1f} MB"


def _open() -> "Cache":
    import_extra("filelock", "book")
    from unround_tools.study.cache import Cache

    return Cache()
