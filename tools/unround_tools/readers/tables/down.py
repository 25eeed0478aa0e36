"""Bring a table whose frequencies run down a column to the long form."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from unround.errors import InputError
from unround_tools.readers.tables.axis import MAX_BINS, Ticks, build_axis, find_ticks
from unround_tools.readers.tables.cells import Row, cell_at, is_blank, is_summary
from unround_tools.readers.tables.headings import header_labels, read_headings
from unround_tools.readers.tables.layout import Layout
from unround_tools.readers.tables.long_form import Body, LongForm
from unround_tools.readers.tables.numbers import NUMBER, is_meant_as_number, is_missing, is_number
from unround_tools.readers.tables.roles import find_roles
from unround_tools.readers.tables.table import Label, label_name, passed_over, tidy
from unround_tools.readers.tables.vocabulary import meaning_of, names_frequency, split_side


def read_down(layout: Layout, column: int) -> LongForm:
    """Read the columns beside the frequencies. One that is constant along a spectrum is a key."""
    sample = list(islice(layout.body, 50))
    above = _header_rows(layout.above, sample[0], column, layout.skipped)
    width = max(len(row.cells) for row in (*above[-1:], sample[0]))
    numeric, textual = _sort_columns(sample[:: len(sample) // 5 + 1], column, width)
    no_spectra = InputError(f"No spectra stand beside the frequencies in column {column + 1}.")
    if not numeric:
        raise no_spectra
    ticks: dict[str, Ticks] = {}
    rows = _frequency_rows(chain(sample, layout.body), column, width, ticks, layout.skipped)
    body = Body(rows, numeric, [column, *textual], layout.decimal_mark)
    freqs = np.array([ticks[cell].numbers[0] for cell in body.texts.pop(column)])
    wording = " ".join([*(cell_at(row, column) for row in layout.above), *ticks][:101]).lower()
    axis = build_axis(freqs, wording, f"in column {column + 1}")

    headers = [row for row in above[:-1] if names_frequency(cell_at(row, column))]
    names = [_column_name(above, headers, i) for i in range(width)]
    keys, columns = find_roles(body, numeric, names, freqs, axis.bins)
    if not columns:
        raise no_spectra
    spectra = np.searchsorted(numeric, columns).tolist()
    place = {j: position for position, j in enumerate(spectra)}
    named = [(names[i] or f"column_{i + 1}", cells) for i, cells in sorted(keys.items())]
    named = read_headings([k for k in named if any(k[1])], [], by_column=False)
    headings = header_labels(above, column, columns)
    headings = [label for label in headings if not _names_quantity(label, bool(named))]
    unused = [i + 1 for i in sorted(set(range(width)) - {column, *columns, *keys}) if names[i]]
    return LongForm(
        values=body.numbers if len(spectra) == len(numeric) else body.numbers[:, spectra],
        axis=axis,
        keys=named,
        headings=read_headings(headings, [name for name, _ in named], by_column=True),
        faults={(i, place[j]): fault for (i, j), fault in body.faults.items() if j in place},
        notes=axis.notes
        + passed_over("line", layout.skipped, f"no frequency in column {column + 1}")
        + passed_over("column", unused, "no amplitudes"),
        turned=False,
    )


def _names_quantity(label: Label, is_long: bool) -> bool:
    """Tell whether a row of headings only says what the values are, or gives their unit."""
    name, cells = label
    if name != "heading" or len(set(cells)) > 1 or split_side(cells[0])[0]:
        return False
    return is_long or (len(cells) > 1 and meaning_of(cells[0]) == "values")


def _header_rows(above: list[Row], first: Row, column: int, skipped: list[int]) -> list[Row]:
    """Leave out stray rows of numbers beneath the row that names the frequencies."""
    named = next((row.line for row in above if names_frequency(cell_at(row, column))), first.line)
    for row in above:
        unnamed = row.line > named and not meaning_of(cell_at(row, column))
        if unnamed and any(map(is_number, row.cells)):
            skipped.append(row.line)
    return [row for row in above if row.line not in skipped]


def _column_name(above: list[Row], headers: list[Row], column: int) -> str:
    """Return a column's lowest heading. Above the header, the first column holds only titles."""
    rows = reversed(headers + (above[-2:] if column else above[-1:]))
    return next(filter(None, (label_name(cell_at(row, column)) for row in rows)), "")


def _sort_columns(sample: list[Row], column: int, width: int) -> tuple[list[int], list[int]]:
    """List the columns that may be amplitudes, and those that may be labels with their own text."""
    numeric, textual = [], []
    for i in sorted(set(range(width)) - {column}):
        cells = [cell_at(row, i) for row in sample]
        if not all(NUMBER.fullmatch(cell) and not cell.isdigit() for cell in cells):
            textual.append(i)
            cells = [cell for cell in cells if not is_missing(cell)]
            if 2 * sum(is_meant_as_number(cell) for cell in cells) < len(cells):
                continue
        numeric.append(i)
    return numeric, textual


def _frequency_rows(
    rows: Iterator[Row], column: int, width: int, ticks: dict[str, Ticks], skipped: list[int]
) -> Iterator[Row]:
    """Yield the rows that hold a frequency, all of one width, and note each frequency's cell."""
    for row in rows:
        cell = "" if is_summary(row) else tidy(cell_at(row, column))
        if cell not in ticks and (found := find_ticks([cell])):
            ticks[cell] = found[0]
        if len(ticks) > MAX_BINS:
            raise InputError(f"The table lists more than the limit of {MAX_BINS:,} frequencies.")
        if cell not in ticks:
            skipped.append(row.line)
        elif len(row.cells) < width:
            fault = f"Line {row.line} ends early. Restore it."
            yield Row(row.line, row.cells + ["?"] * (width - len(row.cells)), fault)
        elif is_blank(row.cells[width:]):
            yield row
        else:
            raise InputError(
                f"Line {row.line} has {len(row.cells)} cells where the table has {width} "
                "columns. Look for a separator within a number."
            )
