"""Get rows of cells out of delimited text."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from unround.errors import InputError
from unround_tools.readers.files import mend, on_error
from unround_tools.readers.tables.numbers import NUMBER, is_number

MAX_ROWS = 1_100_000
MAX_CELLS = 50_000_000
_MAX_LINE_CHARACTERS = 20_000_000

_SEPARATORS = "\t;,| "  # the earlier wins a tie, so a decimal comma is not taken for a separator


class Row(NamedTuple):
    """One row of a file that is not blank."""

    line: int
    """Counted from 1, as an editor or spreadsheet shows it."""
    cells: list[str]


def check_extent(n_rows: int, n_cells: int) -> None:
    """Refuse a table beyond the limits."""
    if n_rows > MAX_ROWS or n_cells > MAX_CELLS:
        raise InputError(
            f"The table is beyond the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
            "Split it, for example by patient."
        )


def is_blank(cells: list[str]) -> bool:
    """Tell whether cells hold nothing but white space."""
    return not any(map(str.strip, cells))


def text_rows(data: bytes, encoding: str) -> Iterator[Row]:
    """Split text into cells, at the separator that it declares or that yields the most numbers."""
    lines = _lines(data, encoding)
    opening = [line[:2000] for line in islice(_lines(data, encoding), 100)]
    declared = re.fullmatch(r'"?sep=(.)"?\W*', "".join(opening[:1]), re.IGNORECASE)
    if declared and declared[1] in _SEPARATORS + ":":
        separator, lines = declared[1], chain([""], islice(lines, 1, None))
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _count_numbers(opening, candidate))
    if separator == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    else:
        check_extent(max(data.count(b"\n"), data.count(b"\r")), data.count(separator.encode()))

    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line, n_cells = 1, 0
    try:
        for cells in reader:
            n_cells += len(cells)
            check_extent(line, n_cells)
            if reader.line_num > line and _swallowed_rows(cells, separator):
                raise csv.Error
            if not is_blank(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'Line {line} opens a quotation mark (") that is not closed, or is not text. '
            "Remove the mark, or save the table again as CSV."
        ) from error


def _lines(data: bytes, encoding: str) -> Iterator[str]:
    with io.TextIOWrapper(io.BytesIO(data), encoding, on_error(encoding)) as text:
        while line := text.readline(_MAX_LINE_CHARACTERS):
            if len(line) == _MAX_LINE_CHARACTERS:
                raise InputError(
                    f"A line is beyond the limit of {_MAX_LINE_CHARACTERS:,} characters. "
                    "Save the table with one spectrum per row."
                )
            yield mend(line).lstrip("\ufeff")


def _count_numbers(lines: list[str], separator: str) -> int:
    rows = (line.replace('"', "").split(separator) for line in lines if separator in line)
    return sum(bool(NUMBER.fullmatch(cell.strip())) for cells in rows for cell in cells)


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    """Tell whether a cell of several lines is really spectra behind a stray quotation mark."""
    pieces = (re.split(f"[\n{separator}]", cell) for cell in cells if "\n" in cell)
    return any(sum(map(is_number, cell)) > max(len(cell) / 2, 3) for cell in pieces)
