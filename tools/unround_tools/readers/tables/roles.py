"""Tell which of the columns beside a table's frequencies are labels, and which are amplitudes."""

import numpy as np
import pandas as pd

from unround.device import Array
from unround_tools.readers.tables.long_form import Body
from unround_tools.readers.tables.numbers import is_meant_as_number, is_missing, is_number, plain
from unround_tools.readers.tables.table import counts_rows
from unround_tools.readers.tables.vocabulary import find_headers, split_side

_KEY_COVERAGE = 0.7  # a key's values each stand beside nearly every frequency; amplitudes do not


def find_roles(
    body: Body, numeric: list[int], names: list[str], freqs: Array, bins: np.ndarray
) -> tuple[dict[int, list[str]], list[int]]:
    """Return the cells of each key by its column, and the columns of amplitudes."""
    numbers = dict(zip(numeric, body.numbers.T, strict=True))
    varies = dict(
        zip(numeric, np.fmin.reduce(body.numbers) < np.fmax.reduce(body.numbers), strict=True)
    )
    is_long = len(bins) >= 1.5 * len(np.unique(bins))

    keys = {}
    for i in sorted({*body.texts, *numeric}):
        is_absent_side = i in numbers and not varies[i] and split_side(names[i])[0]
        if (is_long or not varies.get(i)) and not is_absent_side:
            cells = body.texts.get(i) or list(map(repr, numbers[i].tolist()))
            if key := _as_key(cells, bins, is_text=i not in numbers):
                keys[i] = key

    measured = _measured(body, numeric, names, freqs)
    varying = [names[i] for i in measured if varies[i]]
    named = set(find_headers(varying, "values"))
    is_single = keys and (named or len(varying) == 1)
    if not (is_long or is_single or any(_is_plainly_label(key[0]) for key in keys.values())):
        return {}, measured  # a spectrum per column, of which some may be flat or empty
    measured = [i for i in measured if i not in keys]
    fractional = [i for i in measured if not varies[i] or np.any(numbers[i] % 1 > 0)]
    return keys, [i for i in measured if names[i] in named] or fractional or measured


def _as_key(cells: list[str], bins: np.ndarray, is_text: bool) -> list[str] | None:
    """Return a column's cells if they label spectra, filled down if each is written only once."""
    texts = np.array(cells, dtype=object)
    opens = bins == bins[0]
    if not opens[1] and not texts[~opens].any():
        texts = texts[opens][np.cumsum(opens) - 1]
    codes, distinct = pd.factorize(texts)
    pairs = pd.unique(codes * (bins.max() + 1) + bins)
    coverage = np.bincount(pairs // (bins.max() + 1)) / len(np.unique(bins))
    if (coverage[codes] if is_text else coverage).mean() < _KEY_COVERAGE:
        return None
    # A slip in a few cells, such as LEFT for Left, must not part their bins from the rest.
    usual = {_folded(text): text for text in distinct[coverage > 0.5]}
    for code in np.flatnonzero(coverage <= 0.5):
        distinct[code] = usual.get(_folded(distinct[code]), distinct[code])
    return distinct[codes].tolist()


def _folded(text: str) -> str:
    return plain(text).casefold().rstrip(".")


def _measured(body: Body, numeric: list[int], names: list[str], freqs: Array) -> list[int]:
    """Rule out row numbers, further copies of the frequencies, remarks, and nameless blanks."""
    first = body.numbers[:200]
    is_axis = counts_rows(first) | np.all(
        np.abs(body.numbers.T[:, ::7] - freqs[::7]) < 0.06, axis=1
    )
    is_empty = np.isnan(np.fmax.reduce(body.numbers))
    remarks = {
        j for _, j in body.faults if not is_meant_as_number(body.texts.get(numeric[j], "0")[0])
    }
    return [
        i
        for j, i in enumerate(numeric)
        if not is_axis[j] and not (is_empty[j] and (j in remarks or not names[i]))
    ]


def _is_plainly_label(cell: str) -> bool:
    """Tell whether a column that holds only this cannot be a flat or empty spectrum."""
    return not is_missing(cell) and (not is_number(cell) or (cell.isdigit() and cell != "0"))
