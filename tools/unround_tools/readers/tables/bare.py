"""Give the device's frequencies to a matrix that has none, but has its number of bins."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from unround.device import SNAPSHOT_BINS, Array
from unround.errors import InputError
from unround.spectra import bin_frequencies
from unround_tools.readers.tables.cells import Row, cell_at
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
    start = next((i for i, row in enumerate(head[:20]) if _fractions([row]).any()), None)
    if start is None:
        return None
    above, body = head[:start], head[start:]
    sample = body[:SNAPSHOT_BINS]
    numbers = _numbers(sample)
    fractional = np.flatnonzero((numbers % 1 > 0).any(axis=0))
    # The bins end a run of numbers, which may begin with an index. The last may all be zero.
    end = fractional[-1] + 1
    while end < numbers.shape[1] and not numbers[:, end].any():
        end += 1
    bins = range(end - SNAPSHOT_BINS, end)
    cells = (cell_at(body[0], i) for i in bins)
    across = 0 <= bins.start <= fractional[0] and all(is_number(c) or is_missing(c) for c in cells)
    down = len(body) == SNAPSHOT_BINS
    if across and down:
        across = bins_run_across(numbers[:, bins])
    elif not (across or down) or _lean(numbers[:, fractional]) * (1 if across else -1) < -0.5:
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
        for row, freq in zip(head, [""] * start + DEVICE_FREQUENCIES, strict=True)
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


def _lean(matrix: Array) -> float:
    """Say how much more steadily values fall across than down, as amplitude does with frequency."""
    if min(matrix.shape) < 20:
        return 0
    falls = []
    for axis in (0, 1):
        profile = np.median(np.nan_to_num(matrix), axis=axis)
        half = len(profile) // 2
        falls.append(np.mean(np.sign(profile[:half] - profile[-half:])))
    return float(falls[0] - falls[1])


def _numbers(rows: list[Row]) -> Array:
    width = max(len(row.cells) for row in rows)
    padded = (row.cells + [""] * (width - len(row.cells)) for row in rows)
    return np.array(
        [parse_numbers([c.replace(",", ".") for c in cells], ".")[0] for cells in padded]
    )


def _fractions(rows: list[Row]) -> np.ndarray:
    return _numbers(rows) % 1 > 0
