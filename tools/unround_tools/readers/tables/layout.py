"""Tell from a table's first rows where its frequencies stand, or supply them if it has none."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from unround.device import FFT_SIZE, SNAPSHOT_BINS
from unround_tools.readers.tables.axis import MAX_BINS, MIN_BINS, Ticks, find_ticks
from unround_tools.readers.tables.bare import add_frequencies
from unround_tools.readers.tables.cells import Row, cell_at
from unround_tools.readers.tables.lists import spread_lists
from unround_tools.readers.tables.numbers import decimal_mark, is_number
from unround_tools.readers.tables.vocabulary import names_frequency

_HEAD_ROWS = 100
_HEAD_CELLS = 1_000_000
_EDGE_COLUMNS = 8  # a column of frequencies is looked for this near either edge, or by its name
_NO_CHANCE = 8  # so many rising values in a row, or so many of the device's frequencies


@dataclass(frozen=True)
class Layout:
    """A table cut where its numbers begin."""

    above: list[Row]
    """If the frequencies run across, the last of these holds them."""
    body: Iterator[Row]
    frequency_column: int | None
    """None if the frequencies run across."""
    decimal_mark: str
    certain: bool
    """Whether these are surely frequencies, and not the items of a score or a signal's times."""
    notes: tuple[str, ...] = ()
    skipped: list[int] = field(default_factory=list)
    """The lines that have been passed over so far."""


def find_layout(rows: Iterator[Row]) -> Layout | None:
    """Look for the device's frequencies, then for spectra without any, then for any even axis."""
    head = _take(rows, _HEAD_ROWS, 0, _HEAD_CELLS)
    if layout := _on_device_axis(head, rows, _NO_CHANCE):
        return layout
    skipped: list[int] = []
    if spread := spread_lists(head, rows, skipped):
        return Layout([next(spread)], spread, None, ".", True, skipped=skipped)
    # A long table may list every spectrum at one frequency before it goes on to the next.
    head += _take(rows, _HEAD_ROWS // 2, _HEAD_CELLS // 2, 5 * _HEAD_CELLS)
    if layout := _on_device_axis(head, rows, MIN_BINS):
        return layout
    layout = _on_even_axis(head, rows)
    if not (layout and layout.certain) and (bare := add_frequencies(head, rows)):
        return Layout(
            bare.above, bare.body, bare.frequency_column, _mark(head), False, (bare.note,)
        )
    return layout


def _on_device_axis(head: list[Row], rows: Iterator[Row], least: int) -> Layout | None:
    # The search ends early where it finds most of the bins, as it usually does.
    across, n_across = _most_device_bins(_across(head[:3]))
    columns = {} if n_across >= SNAPSHOT_BINS else _down(head, _named_columns(head))
    down, n_down = _most_device_bins(columns)
    if max(n_across, n_down) < 0.8 * SNAPSHOT_BINS:
        across, n_across = _most_device_bins(_across(head))
    if max(n_across, n_down) < least:
        return None
    if n_across >= n_down:
        return _cut(head, rows, across + 1, None, n_across >= _NO_CHANCE)
    # Patients' peak frequencies lie on the device's axis too, but are few and in no order.
    rises = n_down >= _NO_CHANCE and np.all(np.diff(columns[down].numbers) >= 0)
    certain = bool(rises) or n_down >= 4 * _NO_CHANCE
    return _cut(head, rows, columns[down].positions[0], down, certain)


def _on_even_axis(head: list[Row], rows: Iterator[Row]) -> Layout | None:
    named = _named_columns(head)
    down = _down(head, named)

    def cut_down(column: int) -> Layout:
        n_ticks = len(np.unique(down[column].numbers))
        certain = column in named and down[column].is_even() and n_ticks >= 2 * _NO_CHANCE
        return _cut(head, rows, down[column].positions[0], column, certain)

    for column, ticks in down.items():
        if column in named and ticks.is_even():
            return cut_down(column)
    for row, ticks in _across(head).items():
        n_numbers = sum(map(is_number, head[row : row + 2][-1].cells))
        is_header = len(ticks.positions) >= min(n_numbers // 2 + 1, SNAPSHOT_BINS)
        in_order = np.ptp(np.sign(np.diff(ticks.numbers))) == 0  # as a row of amplitudes is not
        if is_header and (in_order or ticks.wording) and ticks.is_even():
            stated = "hz" in ticks.wording or "freq" in ticks.wording
            stated |= len(ticks.numbers) == FFT_SIZE // 2 + 1
            certain = stated or (len(ticks.numbers) >= 2 * _NO_CHANCE and _looks_like_axis(ticks))
            return _cut(head, rows, row + 1, None, certain)
    for column, ticks in down.items():
        if column in named or (ticks.is_even() and _looks_like_axis(ticks)):
            return cut_down(column)
    return None


def _cut(
    head: list[Row], rows: Iterator[Row], start: int, column: int | None, certain: bool
) -> Layout:
    if column is not None and _is_numbering(head[start].cells[column:]):
        start += 1  # pandas numbers the columns that have no names
    return Layout(head[:start], chain(head[start:], rows), column, _mark(head[start:]), certain)


def _is_numbering(cells: list[str]) -> bool:
    return len(cells) > 2 and cells == list(map(str, range(len(cells))))


def _mark(rows: list[Row]) -> str:
    return decimal_mark(cell for row in rows[:_HEAD_ROWS] for cell in row.cells[-50:])


def _take(rows: Iterator[Row], n_rows: int, least_cells: int, most_cells: int) -> list[Row]:
    taken, n_cells = [], 0
    for row in rows:
        taken.append(row)
        n_cells += len(row.cells)
        if (len(taken) >= n_rows and n_cells >= least_cells) or n_cells > most_cells:
            break
    return taken


def _named_columns(head: list[Row]) -> set[int]:
    return {
        i
        for row in head[:20]
        for i, cell in enumerate(row.cells)
        if not "0" <= cell[-1:] <= "9" and names_frequency(cell)
    }


def _across(head: list[Row]) -> dict[int, Ticks]:
    rows = {i: row.cells for i, row in enumerate(head[:_HEAD_ROWS])}
    return _with_ticks({i: cells for i, cells in rows.items() if len(cells) <= 2 * MAX_BINS})


def _down(head: list[Row], named: set[int]) -> dict[int, Ticks]:
    columns = range(max((len(row.cells) for row in head), default=0))
    edges = [*columns[:_EDGE_COLUMNS], *columns[-_EDGE_COLUMNS:]]
    likely = sorted(named)[:_EDGE_COLUMNS] + edges
    return _with_ticks({i: [cell_at(row, i) for row in head] for i in likely})


def _with_ticks(lines: dict[int, list[str]]) -> dict[int, Ticks]:
    found = ((i, ticks) for i, cells in lines.items() for ticks in find_ticks(cells)[:1])
    return {i: ticks for i, ticks in found if len(ticks.positions) >= MIN_BINS}


def _most_device_bins(candidates: dict[int, Ticks]) -> tuple[int, int]:
    counts = ((i, ticks.n_device_bins()) for i, ticks in candidates.items())
    return max(counts, key=lambda item: item[1], default=(0, 0))


def _looks_like_axis(ticks: Ticks) -> bool:
    """Rule out row numbers, and stored amplitudes, which are evenly spaced too but in no order."""
    gaps = np.diff(ticks.numbers)
    return len(gaps) >= _NO_CHANCE and bool((gaps > 0).all() and (ticks.numbers % 1).any())
