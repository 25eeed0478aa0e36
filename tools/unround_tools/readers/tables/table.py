"""A table of spectra, once read."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from unround.device import Array
from unround_tools.readers.tables.numbers import plain

GROUPING_LABELS = ("patient", "hemisphere")


@dataclass(frozen=True)
class Table:
    """Spectra and their labels, in the file's order."""

    freqs: Array
    """In Hz, rising and evenly spaced. The first may lie above 0."""
    values: Array
    """Of shape (n_spectra, n_bins), with NaN wherever the file holds no number."""
    labels: pd.DataFrame
    """Text, with a row per spectrum and distinct column names."""
    problems: tuple[str, ...]
    """For each spectrum, ``""`` or the place, cause and remedy of a fault in its cells."""
    notes: tuple[str, ...]
    """What was assumed or passed over."""


def label_name(cell: str) -> str:
    """Tidy a heading. It is empty if it was, or if pandas made it up."""
    if (name := plain(cell).lower().lstrip("# ")) in GROUPING_LABELS:
        return name
    return "" if re.fullmatch(r"unnamed: \d+", name) else _tidy(cell)


def make_labels(columns: list[tuple[str, list[str]]], n_spectra: int) -> pd.DataFrame:
    """Gather named columns of labels, numbering any name that is repeated."""
    labels: dict[str, list[str]] = {}
    for name, cells in columns:
        distinct, copy = name, 1
        while distinct in labels:
            copy += 1
            distinct = f"{name}_{copy}"
        labels[distinct] = [_tidy(cell) for cell in cells]
    return pd.DataFrame(labels, index=pd.RangeIndex(n_spectra), dtype=str)


def counts_rows(numbers: Array) -> bool:
    """Tell whether a column merely numbers the rows, from 0 or 1."""
    return numbers[0] in (0, 1) and bool(np.all(np.diff(numbers) == 1))


def skipped_note(lines: list[int], reason: str) -> tuple[str, ...]:
    """Say which lines were passed over, if any were."""
    listed = ", ".join(map(str, lines[:5])) + ", …" * (len(lines) > 5)
    return (f"Passed over line{'s' * (len(lines) > 1)} {listed}: {reason}.",) if lines else ()


def _tidy(cell: str) -> str:
    """Remove the differences that cannot be seen: padding, and how accents are composed."""
    return unicodedata.normalize("NFC", cell).replace("\0", "").strip()
