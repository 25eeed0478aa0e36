"""Tell from a table's first rows where its frequencies stand."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from unround.errors import InputError
from unround_tools.readers.tables.axis import MAX_BINS, MIN_BINS, Ticks, find_ticks
from unround_tools.readers.tables.cells import Row
from unround_tools.readers.tables.numbers import decimal_mark, is_number, plain

_HEAD_ROWS = 100
_HEAD_CELLS = 1_000_000
_EDGE_COLUMNS = 8  # a column of frequencies is looked for this near either edge, or by its name
_UNNAMED_GAPS = 8  # so many rising values in a row are no chance

_FREQUENCY_NAME = re.compile(
    r"[\W_]*(f|fr[eé]q[a-z]*|frecuencia|hz|bins?)([\W_]*(in|hz|bins?))*\W*"
)


@dataclass(frozen=True)
class Layout:
    """A table cut where its numbers begin."""

    above: list[Row]
    """With a spectrum per row, the last of these holds the frequencies."""
    body: Iterator[Row]
    frequency_column: int | None
    """None if each row is a spectrum."""
    decimal_mark: str


def names_frequency(cell: str) -> bool:
    """Tell whether a cell is a heading such as "Frequency (Hz)"."""
    return len(cell) < 40 and bool(_FREQUENCY_NAME.fullmatch(plain(cell).lower()))


def cell_at(row: Row, column: int) -> str:
    """Return a cell, which is empty if the row stops short of it."""
    return row.cells[column] if column < len(row.cells) else ""


def find_layout(rows: Iterator[Row]) -> Layout | None:
    """Look for the device's frequencies along a row or down a column, then for any even axis."""
    head = _take_head(rows)
    named = {i for row in head[:20] for i in _named_columns(row)}
    across = {i: ticks for i, row in enumerate(head) if (ticks := _row_ticks(row))}
    down = {i: ticks for i in _likely_columns(head, named) if (ticks := _column_ticks(head, i))}

    def cut(start: int, column: int | None) -> Layout:
        mark = decimal_mark(cell for row in head[start:] for cell in row.cells[-50:])
        return Layout(head[:start], chain(head[start:], rows), column, mark)

    row, n_across = _most_device_bins(across)
    column, n_down = _most_device_bins(down)
    if n_across and n_across >= n_down:
        return cut(row + 1, None)
    if n_down:
        return cut(down[column].positions[0], column)

    even_columns = [i for i, ticks in down.items() if ticks.is_even()]
    for column in even_columns:
        if column in named:
            return cut(down[column].positions[0], column)
    for row, ticks in across.items():
        if ticks.is_even() and 2 * len(ticks.positions) > _n_numbers(head[row : row + 2][-1]):
            return cut(row + 1, None)
    for column, ticks in down.items():
        if column in named or (column in even_columns and _looks_like_axis(ticks)):
            return cut(ticks.positions[0], column)
    return None


def header_ticks(header: Row) -> Ticks:
    """Return the frequencies in a header, unless it holds a second set as well."""
    ticks, *others = find_ticks(header.cells)
    if others and others[0].n_device_bins():
        raise InputError(
            f"Line {header.line} holds two sets of frequencies, from columns "
            f"{ticks.positions[0] + 1} and {others[0].positions[0] + 1}. "
            "Give each spectrum a row of its own, or word all the frequencies alike."
        )
    return ticks


def _take_head(rows: Iterator[Row]) -> list[Row]:
    head, n_cells = [], 0
    for row in rows:
        head.append(row)
        n_cells += len(row.cells)
        if len(head) == _HEAD_ROWS or n_cells > _HEAD_CELLS:
            break
    return head


def _named_columns(row: Row) -> list[int]:
    return [
        i
        for i, cell in enumerate(row.cells)
        if cell[-1:] > "9" or cell[-1:] < "0"
        if names_frequency(cell)
    ]


def _likely_columns(head: list[Row], named: set[int]) -> list[int]:
    columns = range(max((len(row.cells) for row in head), default=0))
    edges = [*columns[:_EDGE_COLUMNS], *columns[-_EDGE_COLUMNS:]]
    return list(dict.fromkeys(sorted(named)[:_EDGE_COLUMNS] + edges))


def _row_ticks(row: Row) -> Ticks | None:
    return _enough(find_ticks(row.cells)) if len(row.cells) <= 2 * MAX_BINS else None


def _column_ticks(head: list[Row], column: int) -> Ticks | None:
    return _enough(find_ticks([cell_at(row, column) for row in head]))


def _enough(groups: list[Ticks]) -> Ticks | None:
    return groups[0] if groups and len(groups[0].positions) >= MIN_BINS else None


def _most_device_bins(candidates: dict[int, Ticks]) -> tuple[int, int]:
    counts = ((i, ticks.n_device_bins()) for i, ticks in candidates.items())
    return max(counts, key=lambda item: item[1], default=(0, 0))


def _looks_like_axis(ticks: Ticks) -> bool:
    """Rule out row numbers, and stored amplitudes, which are evenly spaced too but in no order."""
    gaps = np.diff(ticks.numbers)
    return len(gaps) >= _UNNAMED_GAPS and bool((gaps > 0).all() and (ticks.numbers % 1).any())


def _n_numbers(row: Row) -> int:
    return sum(map(is_number, row.cells))
