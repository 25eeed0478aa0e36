"""Progress bars on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ShowProgress = Callable[[str, int, int], None]
"""Takes the name of a stage, how much of it is done, and its total."""


@contextmanager
def stage_display(*, quiet: bool = False) -> Iterator[ShowProgress]:
    """Show a bar for the stage under way, and leave a line with the time of each that ends."""
    if quiet:
        yield lambda stage, done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, highlight=False)
    with Progress(console=console, transient=True, disable=not console.is_interactive) as progress:
        bar = progress.add_task("Starting", total=None)
        started: dict[str, float] = {}

        def show(stage: str, done: int, total: int) -> None:
            if stage not in started:
                started[stage] = time.perf_counter()
                progress.reset(bar, description=stage)
            progress.update(bar, completed=done, total=total)
            if done == total:
                console.print(f"{time.perf_counter() - started.pop(stage):7.1f} s  {stage}")

        yield show
