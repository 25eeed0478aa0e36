"""Gather the comparisons of every hemisphere, and of the patients together, in one table."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from unround.device import Array
from unround.spectra import BANDS_HZ
from unround_tools.snapshots.contrasts.circumstances import Circumstances, read_circumstances
from unround_tools.snapshots.contrasts.comparison import (
    MIN_SNAPSHOTS,
    TOO_FEW,
    Comparison,
    compare_events,
)
from unround_tools.snapshots.contrasts.recurring import power_above_background_db, recurring_bands

COLUMNS = [
    *("patient", "hemisphere", "device", "feature", "event", "reference"),
    *("difference", "ci_low", "ci_high", "p_value", "p_adjusted"),
    *("n", "n_event", "n_reference", "adjusted_for", "note"),
]
POOLED = "all"
"""The patient, hemisphere and device of a row that pools patients."""
MAX_EVENTS = 12

_PLACE = ["patient", "hemisphere", "device"]
_QUESTION = ["feature", "event", "reference"]
_ESTIMATE = ["difference", "se", "df"]
_RHYTHM = "rhythm_{:.0f}hz_db"
_MIN_PROBABILITY = 0.5
_LEFT_OUT = f"Only a hemisphere's {MAX_EVENTS} commonest events are compared."
_TOO_FEW_PATIENTS = "Too few patients: pooling needs two whose estimates differ."


def contrast_events(
    known: pd.DataFrame,
    features: pd.DataFrame,
    rhythms: pd.DataFrame | None,
    corrected: pd.DataFrame,
    background: pd.DataFrame | None,
) -> pd.DataFrame:
    """Compare events within each hemisphere, and then across patients.

    Parameters
    ----------
    known : DataFrame
        Indexed by spectrum. Text, "" where unknown: ``patient``, ``hemisphere``, ``device``,
        ``time``, ``local_time``, ``event``, ``channel``, ``group``, ``stimulation_hz`` and
        ``stimulation_ma``. A spectrum of no patient or no event takes no part.
    features : DataFrame
        Indexed by spectrum: the band powers, ``flags``, and ``background_exponent`` or, failing
        that, ``exponent``.
    rhythms : DataFrame or None
        ``spectrum``, ``center_hz``, ``bandwidth_hz``, ``probability`` and ``flags``.
    corrected, background : DataFrame of shape (n_spectra, n_bins)
        Amplitude in µVp, with frequencies in Hz for columns. ``background`` is None if
        ``rhythms`` is.

    Returns
    -------
    DataFrame
        ``COLUMNS``, with a row per hemisphere, feature and pair of events, and then the pooled
        rows. It is empty if no hemisphere has two events.
    """
    known = known[(known["patient"] != "") & (known["event"] != "")]
    taken, names = read_circumstances(known, features.loc[known.index, "flags"])
    records = [
        (*place, *record)
        for place, rows, measures in _measure(known, features, rhythms, corrected, background)
        for record in _compare(measures, taken[rows], names)
    ]
    columns = [*_PLACE, *_QUESTION, *_ESTIMATE, "n_event", "n_reference", "adjusted_for", "note"]
    table = pd.DataFrame(records, columns=columns).astype(
        dict.fromkeys(_ESTIMATE, float) | {"n_event": int, "n_reference": int}
    )
    table["n"] = table["n_event"] + table["n_reference"]
    families = [table, _pool(table)] if table["patient"].nunique() > 1 else [table]
    return pd.concat(map(_test, families), ignore_index=True)[COLUMNS]


def _measure(
    known: pd.DataFrame,
    features: pd.DataFrame,
    rhythms: pd.DataFrame | None,
    corrected: pd.DataFrame,
    background: pd.DataFrame | None,
) -> Iterator[tuple[tuple, np.ndarray, dict[str, Array]]]:
    """Yield each hemisphere's labels, its positions in ``known``, and its measures by name."""
    exponent = "background_exponent" if "background_exponent" in features else "exponent"
    names = [*(f"{band}_db" for band in BANDS_HZ), exponent]
    values = features.loc[known.index, names].to_numpy(float)
    sightings, spectra = np.empty((0, 3)), []
    if rhythms is not None and background is not None:
        real = rhythms[(rhythms["probability"] >= _MIN_PROBABILITY) & (rhythms["flags"] == "")]
        positions = known.index.get_indexer(real["spectrum"])
        sightings = np.column_stack([positions, real[["center_hz", "bandwidth_hz"]]]).astype(float)
        spectra = [
            t.loc[known.index, corrected.columns].to_numpy() for t in (corrected, background)
        ]
    freqs = corrected.columns.to_numpy(float) if spectra else np.empty(0)
    for place, rows in known.groupby(_PLACE, sort=False).indices.items():
        measures = dict(zip(names, values[rows].T, strict=True))
        for band in recurring_bands(sightings[np.isin(sightings[:, 0], rows)], len(rows)):
            power = power_above_background_db(freqs, spectra[0][rows], spectra[1][rows], band)
            measures[_RHYTHM.format(band[0])] = power
        yield place, rows, measures


def _compare(measures: dict[str, Array], taken: Circumstances, names: list[str]) -> Iterator[tuple]:
    """Yield one hemisphere's records, fitting together the measures that miss the same rows."""
    events, counts = np.unique(taken.event, return_counts=True)
    count = dict(zip(events, counts, strict=True))
    ranked = events[np.argsort(-counts, kind="stable")]
    compared = np.sort(ranked[:MAX_EVENTS])
    pairs = np.array(list(combinations(compared, 2)))
    if not pairs.size:
        return
    usable = {name: np.isfinite(y) & np.isin(taken.event, compared) for name, y in measures.items()}
    results: dict[str, tuple[Comparison, int]] = {}
    for rows in {rows.tobytes(): rows for rows in usable.values()}.values():
        batch = [name for name in measures if np.array_equal(usable[name], rows)]
        values = np.column_stack([measures[name][rows] for name in batch])
        comparison = compare_events(values, taken[rows], pairs)
        results |= {name: (comparison, column) for column, name in enumerate(batch)}

    for feature in measures:
        result, column = results[feature]
        for row, (event, reference) in enumerate(pairs):
            note = result.notes[row, column]
            numbers = (*result.estimates[row, column], *result.counts[row])
            terms = "" if note else "; ".join(result.adjusted_for)
            yield feature, names[event], names[reference], *numbers, terms, note
        for rare in np.sort(ranked[MAX_EVENTS:]):
            event, reference = sorted([rare, ranked[0]])
            numbers = (np.nan, np.nan, np.nan, count[event], count[reference])
            note = TOO_FEW if count[rare] < MIN_SNAPSHOTS else _LEFT_OUT
            yield feature, names[event], names[reference], *numbers, "", note


def _pool(table: pd.DataFrame) -> pd.DataFrame:
    """Average each patient's hemispheres, and take the patients as a sample.

    Rhythms are not pooled, since each hemisphere has its own.
    """
    shared = table[~table["feature"].str.startswith("rhythm_")]
    patients = shared.groupby([*_QUESTION, "patient"], sort=False)["difference"].mean()
    pooled = patients.groupby(_QUESTION, sort=False).agg(["mean", "sem", "count", "size"])
    pooled = pooled[pooled["size"] > 1].reset_index()
    has_number = pooled["sem"] > 0
    return pooled[_QUESTION].assign(
        **dict.fromkeys(_PLACE, POOLED),
        **dict.fromkeys(["n", "n_event", "n_reference"], pooled["count"]),
        difference=pooled["mean"].where(has_number),
        se=pooled["sem"].where(has_number),
        df=pooled["count"] - 1,
        adjusted_for="",
        note=np.where(has_number, "", _TOO_FEW_PATIENTS),
    )


def _test(family: pd.DataFrame) -> pd.DataFrame:
    """Add 95% intervals and p-values, and adjust those for the family's false discovery rate."""
    from scipy import stats  # slow to import

    difference, se, df = family[_ESTIMATE].to_numpy(float).T
    margin = stats.t.ppf(0.975, df) * se
    p_value = 2 * stats.t.sf(np.abs(difference / se), df)
    p_adjusted, tested = p_value.copy(), np.isfinite(p_value)
    p_adjusted[tested] = stats.false_discovery_control(p_value[tested])
    return family.assign(
        ci_low=difference - margin,
        ci_high=difference + margin,
        p_value=p_value,
        p_adjusted=p_adjusted,
    )
