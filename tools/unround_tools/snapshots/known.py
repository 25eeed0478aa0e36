"""Find the labels of a table whose meaning is known, and give each one spelling."""

import re
from collections.abc import Callable
from datetime import UTC, datetime

import pandas as pd

from unround_tools.readers.dates import read_times
from unround_tools.readers.groups import group_name
from unround_tools.readers.tables.numbers import is_missing, is_number, plain
from unround_tools.readers.tables.vocabulary import find_headers, split_side, words
from unround_tools.snapshots.details import plain_detail

KNOWN_LABELS = (
    *("patient", "hemisphere", "device", "time", "local_time", "event", "channel", "group"),
    *("stimulation_hz", "stimulation_ma"),
)

_HOUR = r"\d\d?:\d\d[^/]{0,16}$|$"
_CONTACT_WORD = re.compile(
    r"(zero|one|two|three|and)+|ring|segment|lfp|stn|gpi|vim|ant|ch|[a-e]|\d\d?"
)


class Known:
    """What a table's labels say for certain. ``patient`` and ``device`` are left to the caller."""

    def __init__(self, labels: pd.DataFrame) -> None:
        self._labels = labels.loc[:, labels.ne("").any()]
        self.columns = pd.DataFrame("", labels.index, KNOWN_LABELS, dtype=str)
        self.sources: dict[str, str] = {}
        """For each header that was understood, its meaning."""
        self.notes: list[str] = []
        self.no_time = pd.Series(False, labels.index)
        """Where a table that has dates lacks one, or gives one that cannot be read."""

        self._take("hemisphere", _side)
        self._take("event", lambda text: None if plain_detail([text]) else text)
        self._take("channel", lambda text: re.sub(r"(?i)^\w+Def[._]", "", text))
        self._take("group", _group)
        self._take("stimulation_hz", _number)
        self._take("stimulation_ma", _number)
        self._take_times()
        sides = _map(self.columns["channel"], lambda text: split_side(text)[0])
        if "hemisphere" not in self.sources.values() and sides.ne("").all():
            self.columns["hemisphere"] = sides

    def _take(self, meaning: str, spell: Callable[[str], str | None]) -> None:
        """Take the first column that has a meaning, unless ``spell`` rejects one of its cells."""
        for header in find_headers(self._labels, meaning)[:1]:
            cells = self._labels[header]
            spelt = _map(cells, lambda text: "" if _is_absent(text, meaning) else spell(text))
            if spelt.notna().all():
                self.columns[meaning], self.sources[header] = spelt, meaning

    def _take_times(self) -> None:
        """Take the first column of times that can be read, or of dates beside one of hours."""
        clocks, dates, local = (
            find_headers(self._labels, m) for m in ("time", "date", "local_time")
        )
        hours = [header for header in clocks if self._labels[header].str.match(_HOUR).all()]
        choices = [[header] for header in clocks if header not in hours]
        choices += [[header, *hours[:1]] for header in dates] + [[header] for header in local]
        note = "Its times were not read. Write them as 2025-03-14 08:00." * bool(choices or hours)
        for headers in choices:
            times, remark = _read_times(self._labels[headers])
            if any(times):
                is_utc = "utc" in words(headers[0])
                self.columns["time"] = list(map(utc_text, times))
                self.columns["local_time"] = [_local(time, is_utc) for time in times]
                self.sources |= dict.fromkeys(headers, "time")
                self.no_time, note = self.columns["time"] == "", remark
                break
            if remark:
                self.no_time[:], note = True, remark
        self.notes += [note] * bool(note)
        for header in local[:1]:
            if any(times := _read_times(self._labels[[header]])[0]):
                self.columns["local_time"] = [_local(time, is_utc=False) for time in times]
                self.sources[header] = "local_time"


def _read_times(columns: pd.DataFrame) -> tuple[list[datetime | None], str]:
    cells, *hours = (columns[header] for header in columns)
    if hours:
        cells = cells.str.replace(r"[T ]00:00:00$", "", regex=True) + " " + hours[0]
    times, remark = read_times(cells.unique().tolist())
    return [times.get(text) for text in cells.tolist()], remark


def utc_text(time: datetime | None) -> str:
    """Write a time in UTC, which one without a zone is taken to be in."""
    if time is None:
        return ""
    return f"{(time.astimezone(UTC) if time.tzinfo else time).replace(tzinfo=None).isoformat()}Z"


def names_contacts(text: str) -> bool:
    """Tell whether a channel's name says nothing but which contacts it has."""
    return len(text) < 60 and all(map(_CONTACT_WORD.fullmatch, split_side(text)[1]))


def _local(time: datetime | None, is_utc: bool) -> str:
    """Keep a time that has an offset or no zone. One in UTC says nothing of the local hour."""
    return time.isoformat() if time and (time.utcoffset() or not (time.tzinfo or is_utc)) else ""


def _map(cells: pd.Series, spell: Callable[[str], str | None]) -> pd.Series:
    return cells.map({text: spell(text) for text in cells.unique()})


def _is_absent(text: str, meaning: str) -> bool:
    """Tell whether a cell is empty or says so, though an event may well be called "None"."""
    return is_missing(text) and not (meaning == "event" and text.lower() in ("none", "missing"))


def _side(text: str) -> str:
    """Spell a side one way. Anything else, such as 0 and 1, is kept and still splits the rows."""
    side, rest = split_side(text)
    return side if side and not rest else " ".join(text.casefold().split())


def _group(text: str) -> str | None:
    """Return None for a group of patients, such as "control"."""
    name = group_name(text)
    return name if name in ("A", "B", "C", "D") else "" if name == "UNKNOWN" else None


def _number(text: str) -> str | None:
    bare = re.sub(r"(?i) ?(hz|ma)$", "", text)
    return f"{float(plain(bare).replace(',', '.')):g}" if is_number(bare) else None
