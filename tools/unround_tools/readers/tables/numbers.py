"""Read numbers from cells, however they were typed."""

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from unround.device import Array
from unround_tools.readers.files import normalized

NUMBER = re.compile(r"[+-]?(\d++[.,]?\d*+|[.,]\d++)([eE][+-]?\d++)?")
_MISSING = {"", "-", ".", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "missing"}
_UNIT = re.compile(r"(?<=\d) ?[uμ]Vp?$")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans("−–—", "---", "\0\u200b\ufeff'")


def plain(cell: str) -> str:
    """Undo padding, typographic minus signs, full-width characters and the like."""
    return normalized(cell, "NFKC").translate(_TYPOGRAPHY).strip()


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number, with either decimal mark."""
    return bool(NUMBER.fullmatch(_UNIT.sub("", plain(cell))))


def is_meant_as_number(cell: str) -> bool:
    """Tell whether a cell holds a number, a formula, an error, or a decimal and some unit."""
    return is_number(cell) or bool(re.match(r"[=#]|\d+[.,]\d+ \D{1,9}$", cell))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or says so."""
    return plain(cell).lower() in _MISSING


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the mark that most of the numbers among these cells use."""
    numbers = "".join(cell * count for cell, count in Counter(cells).items() if is_number(cell))
    return "," if numbers.count(",") > numbers.count(".") else "."


def parse_numbers(cells: list[str], mark: str) -> tuple[Array, dict[int, str]]:
    """Convert cells to numbers. Return also, by position, what is wrong with any that are not.

    Those, and empty cells, are NaN.
    """
    joined = "\t".join(cells)
    if "_" not in joined and (mark == "." or "." not in joined):
        texts = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        try:
            values = np.array([text or "nan" for text in texts] if "" in texts else texts, float)
        except ValueError:
            pass
        else:
            if not np.isinf(values).any():
                return values, {}

    values, faults = np.full(len(cells), np.nan), {}
    for position, cell in enumerate(cells):
        try:
            values[position] = _parse_number(_UNIT.sub("", plain(cell)), mark)
        except ValueError as fault:
            faults[position] = f"the cell {fault}"  # never quoted, since it may hold a name
    return values, faults


def _parse_number(text: str, mark: str) -> float:
    if not NUMBER.fullmatch(text):
        if text.lower() in _MISSING:
            return math.nan
        if text.startswith("="):
            raise ValueError("is a formula with no saved result. Open the workbook and save it.")
        raise ValueError("is not a number. Correct it, or leave the cell empty.")
    if mark not in text and _GROUPED.fullmatch(text):
        raise ValueError(f"is ambiguous where the decimal mark is {mark!r}. Use one mark only.")
    value = float(text.replace(",", "."))
    if math.isinf(value):
        raise ValueError("is too large. Correct it, or leave the cell empty.")
    return value
