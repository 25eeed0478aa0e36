"""Find the input files, read each as a report or a table, and say what became of it."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from unround.spectra import is_censored
from unround.steps import Grid, find_grid
from unround_tools.readers.files import FileError, decode_text, find_files, sha256
from unround_tools.readers.mark import is_example
from unround_tools.readers.snapshots import SnapshotReport, read_snapshots
from unround_tools.readers.tables import TABLE_SUFFIXES, Table, read_table

# A .txt file in a folder is more often a note than a table, so it is read only when named.
_SEARCHED = {".json", *TABLE_SUFFIXES} - {".txt"}


@dataclass(frozen=True, eq=False)
class Source:
    """One input file. Only ``path`` and ``name`` can identify a patient."""

    position: int
    """From 1, in the order given; a folder's files are in natural order."""
    path: Path = field(repr=False)
    name: str = field(repr=False)
    """Its path from the folder that was given, or its bare name."""
    sha256: str = ""
    status: str = "read"
    """``read``, ``repeated`` (an earlier file has its checksum) or ``skipped``."""
    notes: tuple[str, ...] = ()
    report: SnapshotReport | None = None
    table: Table | None = None
    grid: Grid | None = None
    """The steps of a table's spectra."""
    simulated: bool = False

    @property
    def n_spectra(self) -> int:
        """Count the spectra that were read from it."""
        if self.table:
            return len(self.table.values)
        return len(self.report.snapshots) if self.report else 0


def read_sources(
    inputs: Sequence[Path],
    *,
    step: float | None,
    on_bad_file: Callable[[FileError], None],
    on_progress: Callable[[int, int], None],
) -> list[Source]:
    """Read every file under the inputs. A bad one is skipped unless ``on_bad_file`` raises."""
    found = [
        (path, _name(path, given)) for given in inputs for path in find_files([given], _SEARCHED)
    ]
    sources: list[Source] = []
    firsts: dict[str, Source] = {}
    for position, (path, name) in enumerate(found, start=1):
        on_progress(position - 1, len(found))
        source = Source(position, path, name)
        try:
            source = replace(source, sha256=sha256(path))
            first = firsts.setdefault(source.sha256, source)
            if first is source:
                source = _read(source, step)
            else:
                note = f"It is the same file as input {first.position}, and counts once."
                source = replace(source, status="repeated", notes=(note,))
        except FileError as error:
            on_bad_file(error)
            source = replace(source, status="skipped", notes=(f"Skipped. {error.cause}",))
        sources.append(source)
    on_progress(len(found), len(found))
    return sources


def _name(path: Path, given: Path) -> str:
    return path.name if path == given else path.relative_to(given).as_posix()


def _read(source: Source, step: float | None) -> Source:
    if _is_report(source.path):
        report = read_snapshots(source.path)
        empty = () if report.snapshots else (f"It has no snapshots. It holds {report.holds}.",)
        notes = (*empty, *report.warnings)
        return replace(source, report=report, notes=notes, simulated=is_example(source.path))
    table = read_table(source.path)
    grid = find_grid(table.values, step)
    measured = ~is_censored(table.values).all(axis=1)
    if not np.isfinite(grid.steps[measured]).any():
        causes = Counter(filter(None, grid.causes))
        cause = max(causes, key=causes.__getitem__, default="No bin holds a measurement.")
        raise FileError(source.path, cause)
    return replace(source, table=table, grid=grid, notes=table.notes)


def _is_report(path: Path) -> bool:
    """Go by the contents too, since an editor may save a report as .txt."""
    with path.open("rb") as file:
        opening = decode_text(file.read(256)).lstrip()
    return path.suffix.lower() in {".json", ".rda"} or opening.startswith(("{", "[{"))
