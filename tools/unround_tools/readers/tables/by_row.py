"""Read a table that has one spectrum per row, under a header of frequencies."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from unround.errors import InputError
from unround_tools.readers.tables.axis import build_axis
from unround_tools.readers.tables.cells import Row, check_extent, is_blank
from unround_tools.readers.tables.layout import Layout, cell_at, header_ticks
from unround_tools.readers.tables.numbers import is_missing, is_number, parse_numbers
from unround_tools.readers.tables.table import (
    Table,
    counts_rows,
    label_name,
    make_labels,
    skipped_note,
)

_SUMMARY = re.compile(r"\W*(grand )?(totals?|sum|mean|average|median)\W*", re.IGNORECASE)


def read_by_row(layout: Layout) -> Table:
    """Read the spectra beneath a header. Every column that is no frequency is a label."""
    first_rows = list(islice(layout.body, 20))
    header = _align_header(layout.above[-1], first_rows)
    ticks = header_ticks(header)
    axis = build_axis(ticks.numbers, ticks.wording, f"on line {header.line}")
    columns = ticks.positions
    width = len(header.cells)
    labels: dict[int, list[str]] = {i: [] for i in sorted(set(range(width)) - set(columns))}

    numbers, problems = array("d"), []
    skipped: list[int] = []
    for row in _spectrum_rows(chain(first_rows, layout.body), header, columns, skipped):
        spectrum = np.full(len(axis.freqs), np.nan)
        problem = _misalignment(row, columns[-1] + 1, width)
        if not problem:
            cells = [row.cells[i] for i in columns]
            spectrum[axis.bins], faults = parse_numbers(cells, layout.decimal_mark)
            for i, fault in islice(faults.items(), 1):
                problem = f"Line {row.line}, column {columns[i] + 1}: {fault}"
        numbers.frombytes(spectrum.tobytes())
        problems.append(problem)
        for i, cells in labels.items():
            cells.append(cell_at(row, i))
        check_extent(len(problems), len(numbers) + len(problems) * len(labels))
    if not problems:
        raise InputError(f"No spectra follow the frequencies on line {header.line}. Export again.")

    named = [
        (label_name(header.cells[i]) or f"column_{i + 1}", cells)
        for i, cells in labels.items()
        if label_name(header.cells[i]) or not _is_filler(cells)
    ]
    return Table(
        axis.freqs,
        np.frombuffer(numbers).reshape(len(problems), -1),
        make_labels(named, len(problems)),
        tuple(problems),
        axis.notes + skipped_note(skipped, "a heading, remark or total, and no spectrum"),
    )


def _align_header(header: Row, rows: list[Row]) -> Row:
    """Add the heading that R leaves out above its row names."""
    width = len(header.cells)
    if rows and all(len(row.cells) == width + 1 and row.cells[-1].strip() for row in rows):
        first = [row.cells[0] for row in rows]
        if len(set(first)) == len(first) and not any(re.search(r"\d[.,]\d", c) for c in first):
            return Row(header.line, ["", *header.cells])
    return header


def _spectrum_rows(
    rows: Iterator[Row], header: Row, columns: list[int], skipped: list[int]
) -> Iterator[Row]:
    """Leave out units beneath the header, repeats of it, and remarks and totals at the foot."""
    footer: list[Row] = []
    for position, row in enumerate(rows):
        is_comment = row.cells[0].startswith("#") and is_blank(row.cells[columns[-1] :])
        is_units = position == 0 and _holds_only_words([cell_at(row, i) for i in columns])
        if is_comment or is_units or row.cells == header.cells:
            skipped.append(row.line)
        elif is_blank(row.cells[1:]) or _SUMMARY.fullmatch(row.cells[0]):
            footer.append(row)
        else:
            yield from footer
            footer.clear()
            yield row
    skipped += [row.line for row in footer]


def _holds_only_words(cells: list[str]) -> bool:
    words = [cell for cell in cells if not is_missing(cell)]
    return bool(words) and not any(is_number(word) or word[0] in "=#" for word in words)


def _misalignment(row: Row, least: int, most: int) -> str:
    """Describe a row whose cells cannot be matched with the header's."""
    if len(row.cells) >= least and is_blank(row.cells[most:]):
        return ""
    return (
        f"Line {row.line} has {len(row.cells)} cells where the header has {most}. "
        "Look for a lost value, or for a separator within a label or number."
    )


def _is_filler(cells: list[str]) -> bool:
    """Tell whether a column without a heading is empty, or is the index that pandas writes."""
    return is_blank(cells) or (
        all(re.fullmatch(r"0|[1-9][0-9]*", cell) for cell in cells)
        and counts_rows(np.array(cells, dtype=float))
    )
