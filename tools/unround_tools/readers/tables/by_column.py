"""Read a table that has one spectrum per column, beside a column of frequencies."""

from array import array

import numpy as np

from unround.device import Array
from unround.errors import InputError
from unround_tools.readers.tables.axis import MAX_BINS, build_axis, find_ticks
from unround_tools.readers.tables.cells import Row, check_extent, is_blank
from unround_tools.readers.tables.layout import Layout, cell_at, names_frequency
from unround_tools.readers.tables.numbers import is_missing, is_number, parse_numbers
from unround_tools.readers.tables.table import (
    GROUPING_LABELS,
    Table,
    counts_rows,
    label_name,
    make_labels,
    skipped_note,
)


def read_by_column(layout: Layout, column: int) -> Table:
    """Read the spectra beside the frequencies in ``column``. Their headings become labels."""
    header = _find_header(layout.above, column)
    rows = _Body(layout, column, header)
    wording = rows.wording + " ".join(cell_at(row, column) for row in layout.above).lower()
    axis = build_axis(np.array(rows.freqs), wording, f"in column {column + 1}")

    numbers = np.frombuffer(rows.numbers).reshape(len(rows.freqs), -1)
    headings = [label_name(cell_at(header, i)) if header else "" for i in range(rows.width)]
    others = [i for i in range(rows.width) if i != column]
    spectra = [i for i in others if _is_spectrum(numbers[:, i], headings[i], rows.faults.get(i))]
    if not spectra:
        raise InputError(f"No spectra stand beside the frequencies in column {column + 1}.")
    values = np.full((len(spectra), len(axis.freqs)), np.nan)
    for position, bin_ in enumerate(axis.bins):
        values[:, bin_] = numbers[position, spectra]

    labels, unused = _label_rows(layout.above, header, column, spectra)
    notes = axis.notes + skipped_note(unused + rows.skipped, f"no frequency in column {column + 1}")
    if dropped := [str(i + 1) for i in sorted(set(others) - set(spectra)) if headings[i]]:
        notes += (f"Passed over column {', '.join(dropped[:5])}: no amplitudes.",)
    problems = tuple(rows.faults.get(i, "") for i in spectra)
    return Table(axis.freqs, values, make_labels(labels, len(spectra)), problems, notes)


class _Body:
    """The rows that hold a frequency, as numbers, with the first fault in each column."""

    def __init__(self, layout: Layout, column: int, header: Row | None) -> None:
        self.freqs: list[float] = []
        self.numbers = array("d")
        self.faults: dict[int, str] = {}
        self.skipped: list[int] = []
        self.wording = ""
        self.width = len(header.cells) if header else 0
        for row in layout.body:
            if ticks := find_ticks([cell_at(row, column)]):
                self.wording = ticks[0].wording
                self._add(row, ticks[0].numbers[0], layout.decimal_mark)
            else:
                self.skipped.append(row.line)

    def _add(self, row: Row, freq: float, decimal_mark: str) -> None:
        if not self.freqs:
            self.width = max(self.width, len(row.cells))
        if not is_blank(row.cells[self.width :]):
            raise InputError(
                f"Line {row.line} has {len(row.cells)} cells where the table has {self.width} "
                "columns. Look for a separator within a number."
            )
        numbers, faults = parse_numbers(row.cells[: self.width], decimal_mark)
        faults |= dict.fromkeys(range(len(numbers), self.width), "the line ends early. Restore it.")
        for i, fault in faults.items():
            self.faults.setdefault(i, f"Line {row.line}, column {i + 1}: {fault}")
        self.freqs.append(freq)
        self.numbers.frombytes(np.append(numbers, [np.nan] * (self.width - len(numbers))).tobytes())
        check_extent(row.line, len(self.numbers))
        if len(self.freqs) > MAX_BINS:
            raise InputError(
                f"The table lists more than the limit of {MAX_BINS:,} frequencies. "
                "Give each frequency once, with one spectrum per row or per column."
            )


def _find_header(above: list[Row], column: int) -> Row | None:
    """Choose the first full row that names the frequencies, or else the last full row."""
    n_filled = [sum(bool(cell.strip()) for cell in row.cells) for row in above]
    least = max(max(n_filled, default=0) / 2, 1 if column == 0 else 2)
    full = [
        row
        for row, n in zip(above, n_filled, strict=True)
        if n >= least and not is_blank(row.cells[1:])
    ]
    named = (row for row in full if names_frequency(cell_at(row, column)))
    return next(named, full[-1] if full else None)


def _is_spectrum(numbers: Array, heading: str, fault: str | None) -> bool:
    """Rule out remarks, row numbers, and empty columns without a heading."""
    if np.isnan(numbers).all():
        return bool(heading) and (fault is None or "formula" in fault)
    return not (counts_rows(numbers) or heading in GROUPING_LABELS)


def _label_rows(
    above: list[Row], header: Row | None, column: int, spectra: list[int]
) -> tuple[list[tuple[str, list[str]]], list[int]]:
    """Make labels of the header and of rows such as ``patient``. List stray rows of numbers."""
    labels, unused = [], []
    for row in above:
        name, cells = label_name(cell_at(row, column)), [cell_at(row, i) for i in spectra]
        if name in GROUPING_LABELS:
            labels.append((name, cells if any(cells[1:]) else cells[:1] * len(cells)))
        elif row is header:
            # Headings that repeat group the spectra, and are most often patients' names.
            labels.append(("heading" if len(set(cells)) == len(cells) else "name", cells))
        elif header and row.line > header.line and any(map(is_number, cells)):
            unused.append(row.line)
        elif not (is_missing(name) or names_frequency(name)) and len(cells) > 1 and all(cells):
            labels.append((name, cells))
    return labels, unused
