"""Give the device's frequencies to a matrix that has none, but has its number of bins."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from unround.device import SNAPSHOT_BINS, Array
from unround.errors import InputError
from unround.spectra import bin_frequencies
from unround_tools.readers.tables.cells import Row, cell_at, is_summary
from unround_tools.readers.tables.numbers import is_missing, is_number, parse_numbers

DEVICE_FREQUENCIES = list(map(repr, bin_frequencies(SNAPSHOT_BINS).tolist()))


class Matrix(NamedTuple):
    """A bare matrix with its frequencies added."""

    above: list[Row]
    body: Iterator[Row]
    frequency_column: int | None
    note: str


def add_frequencies(head: list[Row], rows: Iterator[Row]) -> Matrix | None:
    """Find 100 columns of numbers, or else 100 rows, among any headings and labels."""
    start = next((i for i, row in enumerate(head[:20]) if (_numbers([row]) % 1 > 0).any()), None)
    if start is None:
        return None
    while start and len(head[start - 1].cells) > 1 and not _numbers([head[start - 1]]).any():
        start -= 1  # zeros are values too
    above, body = head[:start], head[start:]
    sample = body[:SNAPSHOT_BINS]
    numbers = _numbers(sample)
    fractional = np.flatnonzero((numbers % 1 > 0).any(axis=0))
    # The bins end a run of numbers, which may begin with an index. The last may all be zero.
    end = fractional[-1] + 1
    while end < numbers.shape[1] and not numbers[:, end].any():
        end += 1
    bins = range(end - SNAPSHOT_BINS, end)
    across = 0 <= bins.start <= fractional[0] and all(_holds_values(body[:5], i) for i in bins)
    footer = body[SNAPSHOT_BINS:]
    down = len(sample) == SNAPSHOT_BINS and len(footer) < 10
    down = down and all(is_summary(row) or not any(map(is_number, row.cells)) for row in footer)
    if across and down:
        across = bins_run_across(numbers[:, bins])
    spectra = numbers[:, fractional] if across else numbers[:, fractional].T
    if not (across or down) or _fall(spectra) < -0.25 or _lean(spectra) < -0.5:
        return None
    note = (
        f"It gives no frequencies, so its {SNAPSHOT_BINS} {'columns' if across else 'rows'} of "
        "numbers were read as the device's bins, 250/256 Hz apart from 0 Hz."
    )
    width = len(body[0].cells)
    if across:
        names = above[-1].cells if above and len(above[-1].cells) == width else [""] * width
        header = [*names[: bins.start], *DEVICE_FREQUENCIES, *names[bins.stop :]]
        return Matrix([Row(body[0].line, header)], chain(body, rows), None, note)
    # The frequencies go last, so that messages number the columns as the file does.
    widened = [
        Row(row.line, [*row.cells[:width], *[""] * (width - len(row.cells)), freq])
        for row, freq in zip(above + sample, [""] * start + DEVICE_FREQUENCIES, strict=True)
    ]
    return Matrix(widened[:start], iter(widened[start:]), width, note)


def bins_run_across(square: Array) -> bool:
    """Tell which way a square matrix lies."""
    if abs(lean := _lean(square)) < 0.25:
        raise InputError(
            f"It has {len(square)} rows and as many columns, and either could be the bins. "
            "Add the frequencies as a first row or a first column."
        )
    return lean > 0


def _holds_values(rows: list[Row], column: int) -> bool:
    """Tell a column of amplitudes, even with a faulty cell, from one of labels."""
    cells = [cell_at(row, column) for row in rows]
    return 2 * sum(is_number(cell) or is_missing(cell) for cell in cells) > len(cells)


def _lean(matrix: Array) -> float:
    """Say how much more steadily values fall across than down, as amplitude does with frequency."""
    return _fall(matrix) - _fall(matrix.T) if min(matrix.shape) >= 20 else 0


def _fall(matrix: Array) -> float:
    """Score from -1 to 1 how steadily the first half of the columns lies above the second."""
    first, second = np.array_split(np.median(np.nan_to_num(matrix), axis=0), 2)
    return float(np.sign(first[: len(second)] - second).sum() / len(first))


def _numbers(rows: list[Row]) -> Array:
    width = max(len(row.cells) for row in rows)
    padded = (row.cells + [""] * (width - len(row.cells)) for row in rows)
    return np.array(
        [parse_numbers([c.replace(",", ".") for c in cells], ".")[0] for cells in padded]
    )
