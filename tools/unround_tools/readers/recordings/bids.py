"""The tables in which BIDS describes a recording's channels and events."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from unround_tools.readers.files import FileError, decode_text, read_bytes
from unround_tools.readers.recordings.recording import Channel, Mark, Recording


def is_bids_root(folder: Path) -> bool:
    """Say whether a folder is the top of a BIDS data set."""
    return (folder / "dataset_description.json").is_file()


def subject_of(path: Path) -> str | None:
    """Return the subject, such as ``sub-01``, with which a file's name begins."""
    return named[0] if (named := re.match(r"sub-[^\W_]+(?=_)", path.name)) else None


def sidecars(path: Path) -> dict[str, Path]:
    """Find a recording's ``channels`` and ``events`` tables.

    A table applies if the recording's name has all of its entities, such as ``task-rest``. Of
    several, the one nearest to the recording wins, and then the most specific.
    """
    root = next(filter(is_bids_root, path.parents), path.parent)
    folders = [folder for folder in path.parents if folder.is_relative_to(root)]
    return {
        kind: table
        for folder in reversed(folders)
        for kind in ("channels", "events")
        for table in sorted(folder.glob(f"*{kind}.tsv"), key=lambda table: len(_entities(table)))
        if table.stem.split("_")[-1] == kind and _entities(table) <= _entities(path)
    }


def _entities(path: Path) -> set[str]:
    return set(path.name.split("_")[:-1])


def apply_sidecars(recording: Recording) -> Recording:
    """Add the types, units, bad channels and events that a recording's tables give."""
    channels = recording.channels
    if table := sidecars(recording.path).get("channels"):
        rows = _rows(table, "name")
        by_name = {row["name"]: row for row in rows}
        if len(rows) == len(channels):  # EDF cuts names to 16 letters, but keeps their order
            by_name = dict(zip(channels, rows, strict=True)) | by_name
        channels = {name: _described(c, by_name.get(name, {})) for name, c in channels.items()}

    # A split file has one table of events for the whole, or one for each part.
    starts: dict[Path, float] = {}
    for part, start in recording.parts.items():
        if table := sidecars(part).get("events"):
            starts.setdefault(table, start)
    events = [mark for table, start in starts.items() for mark in _events(table, start)]
    return replace(recording, channels=channels, marks=(*recording.marks, *events))


def _described(channel: Channel, row: dict[str, str]) -> Channel:
    return replace(
        channel,
        kind=row.get("type", channel.kind).lower().replace("lfp", "dbs").replace("other", "misc"),
        unit=channel.unit or row.get("units", ""),
        bad=channel.bad or row.get("status", "").lower() == "bad",
    )


def _events(table: Path, offset: float) -> Iterator[Mark]:
    for row in _rows(table):
        if "onset" not in row:
            continue
        try:
            start = offset + float(row["onset"])
            stop = start + float(row.get("duration", 0))
        except ValueError as error:
            raise FileError(table, f"A time is not a number ({error}). Correct it.") from error
        channels = tuple(row["channel"].split(",")) if "channel" in row else ()
        if math.isfinite(stop):
            yield Mark(f"{row.get('trial_type', '')}/{row.get('value', '')}", start, stop, channels)


def _rows(table: Path, *required: str) -> list[dict[str, str]]:
    """Read a table, leaving out the cells that hold nothing."""
    lines = decode_text(read_bytes(table)).splitlines()
    rows = [
        {
            column.strip().lower(): cell.strip()
            for column, cell in row.items()
            if column and cell and cell.strip() not in ("", "n/a")
        }
        for row in csv.DictReader(lines, delimiter="\t")
    ]
    for column in required:
        if not all(column in row for row in rows if row):
            raise FileError(table, f"A row has no `{column}`. Correct the table.")
    return [row for row in rows if row]
