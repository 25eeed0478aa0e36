"""The one form that every layout is brought to, and the spectra that are made of it.

A row holds the values at one frequency. A spectrum is one column's values in the rows that have
the same keys. A table with a spectrum per column needs no keys, a long table has a single column,
and a table with a spectrum per row is the first turned on its side.
"""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from sys import intern

import numpy as np
import pandas as pd

from unround.device import Array
from unround.errors import InputError
from unround_tools.readers.tables.axis import Axis
from unround_tools.readers.tables.cells import Row, check_extent
from unround_tools.readers.tables.numbers import parse_numbers
from unround_tools.readers.tables.table import Label, Table, make_labels, tidy
from unround_tools.readers.tables.vocabulary import find_headers

_CELLS_AT_ONCE = 512
_SCRAP = "A spectrum has only {} of the {} frequencies. Look for lost rows or a mistyped label."


class Body:
    """The cells beneath a table's header, with some columns as numbers and some as text."""

    def __init__(
        self, rows: Iterator[Row], numeric: Sequence[int], textual: Sequence[int], mark: str
    ) -> None:
        self.texts: dict[int, list[str]] = {column: [] for column in textual}
        self.faults: dict[tuple[int, int], str] = {}
        """By row and position among the numbers: the first in each row and in each column."""
        numbers, n_rows, faulty = array("d"), 0, set()
        while chunk := list(islice(rows, _CELLS_AT_ONCE // len(numeric) + 1)):
            values, faults = parse_numbers([row.cells[i] for row in chunk for i in numeric], mark)
            numbers.frombytes(values.tobytes())
            last = -1
            for place, fault in faults.items():
                i, j = divmod(place, len(numeric))
                if i != last or j not in faulty:
                    where = f"Line {chunk[i].line}, column {numeric[j] + 1}"
                    self.faults[n_rows + i, j] = chunk[i].fault or f"{where}: {fault}"
                    last = i
                    faulty.add(j)
            for column, cells in self.texts.items():
                cells += [intern(tidy(row.cells[column])) for row in chunk]
            n_rows += len(chunk)
            check_extent(n_rows, n_rows * (len(numeric) + len(textual)))
        self.numbers = np.frombuffer(numbers).reshape(n_rows, len(numeric))


@dataclass(frozen=True)
class LongForm:
    """Values with a frequency and keys for each row, and headings for each column."""

    values: Array
    axis: Axis
    """Its ``bins`` give each row's frequency."""
    keys: list[Label]
    headings: list[Label]
    faults: dict[tuple[int, int], str]
    notes: tuple[str, ...]
    turned: bool
    """Whether its columns are the file's rows."""

    def to_table(self) -> Table:
        """Gather the spectra, in the order in which the file begins them."""
        groups = self._number_groups()
        shape = (groups.max() + 1, self.values.shape[1])
        check_extent(0, shape[0] * shape[1] * len(self.axis.freqs))
        group, column = np.indices(shape).reshape(2, -1)
        if shape[0] == 1 and np.array_equal(self.axis.bins, np.arange(len(self.axis.freqs))):
            values = np.ascontiguousarray(self.values.T)
        else:
            cube = np.full((*shape, len(self.axis.freqs)), np.nan)
            cube[groups, :, self.axis.bins] = self.values
            values = cube.reshape(len(group), -1)
        problems = np.full(shape, "", dtype=object)
        for (i, j), fault in reversed(self.faults.items()):
            problems[groups[i], j] = fault

        sizes = np.bincount(groups).clip(max=len(self.axis.freqs))
        for scrap in np.flatnonzero(sizes < np.median(sizes) / 2):
            problems[scrap] = _SCRAP.format(sizes[scrap], len(self.axis.freqs))

        firsts = np.unique(groups, return_index=True)[1][group]
        keys = [(name, [cells[i] for i in firsts.tolist()]) for name, cells in self.keys]
        headings = [(name, cells * shape[0]) for name, cells in self.headings]
        labels = make_labels(headings + keys if self.turned else keys + headings, len(values))
        table = Table(self.axis.freqs, values, labels, tuple(problems.flat), self.notes)
        order = np.argsort(column, kind="stable") if self.turned else np.arange(len(values))
        return _recorded(table, order, self.keys + ([] if self.turned else self.headings))

    def _number_groups(self) -> np.ndarray:
        """Give a number to each set of rows that has the same keys and each frequency once."""
        bins = self.axis.bins
        if len(np.unique(bins)) == len(bins):
            return np.zeros(len(bins), dtype=int)
        # Where rows are in no order, the spectra are put in that of their keys.
        shuffled = np.mean(np.abs(np.diff(bins)) > 1) > 0.5
        groups = np.zeros(len(bins), dtype=int)
        for _, cells in self.keys:
            codes, distinct = pd.factorize(np.array(cells, dtype=object), sort=shuffled)
            groups = pd.factorize(groups * len(distinct) + codes, sort=shuffled)[0]
        turns = pd.Series(bins).groupby([groups, bins]).cumcount().to_numpy()
        if not turns.any():
            return groups
        # Spectra with the same keys can still be told apart if each is listed whole in its turn.
        blocks = pd.factorize(groups * len(bins) + turns)[0]
        in_turn = not (pd.Series(turns).groupby(groups).diff() < 0).any()
        if in_turn and np.bincount(blocks).min() > len(np.unique(bins)) / 2:
            return blocks
        if self.keys and not self.turned:  # rows that are listed twice over do no harm
            spread = pd.DataFrame(self.values).groupby([groups, bins]).nunique()
            if spread.max(axis=None) <= 1:
                return groups
        repeated = bins[turns.argmax()]
        raise InputError(
            f"The frequency {self.axis.freqs[repeated]:.2f} appears {turns.max() + 1} times "
            f"{self.axis.where} under the same labels. Give each frequency once, or add a label "
            "that tells the spectra apart, such as their time."
        )


def _recorded(table: Table, order: np.ndarray, beside: list[Label]) -> Table:
    """Put spectra in order, leaving out those that only hold the place of an absent side."""
    notes = table.notes
    if find_headers([name for name, _ in beside], "hemisphere"):
        absent = ~(table.values > 0).any(axis=1) & ~np.array(table.problems, dtype=bool)
        if 0 < absent.sum() < len(order):
            order = order[~absent[order]]
            notes += (
                f"Left out {absent.sum()} sides that were not recorded, being all zero or empty.",
            )
    if np.array_equal(order, np.arange(len(table.values))):
        return table
    labels = table.labels.iloc[order].reset_index(drop=True)
    problems = tuple(table.problems[i] for i in order)
    return Table(table.freqs, table.values[order], labels, problems, notes)
