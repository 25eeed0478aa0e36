"""Correct every hemisphere of every patient, and gather the results as tables."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from unround.device import Array
from unround.peaks.inputs import can_be_fitted, fit_bins
from unround.spectra import is_censored
from unround_tools.methods import METHODS
from unround_tools.snapshots.flags import flag_values, join_flags
from unround_tools.snapshots.inputs import Inputs
from unround_tools.snapshots.models import GroupResult, correct_group
from unround_tools.snapshots.settings import Settings

_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Correction:
    """What :func:`unround.correct` found. ``spectrum`` numbers the spectra from 0 throughout.

    Attributes
    ----------
    stored, corrected : DataFrame of shape (n_spectra, n_bins)
        Amplitude in µVp, indexed by ``spectrum``, with frequencies in Hz for columns. Censored
        bins, and spectra that could not be used, are NaN.
    lower, upper : DataFrame of shape (n_spectra, n_bins), or None
        The bounds of the 90% interval; None unless the method is the posterior one.
    labels : DataFrame
        Indexed by ``spectrum``: ``patient`` (S1, S2, ...), ``hemisphere``, and then a snapshot's
        ``time``, ``event`` and ``channel``, or a table's own labels. All are text.
    features, peaks : DataFrame
        The contents of features.csv and peaks.csv.
    stored_peaks : DataFrame or None
        The peaks that FOOOF finds without correction, with the columns of ``peaks``. Those of low
        ``probability`` are likely to be the work of rounding. It too needs the posterior method.
    inputs : DataFrame
        A row per input file, as in run.json.
    n_merged : int
        The number of snapshots that repeat others in the reports, and so count once.
    notes : tuple of str
        What was assumed, withheld or skipped on reading.
    settings
        The arguments that decided the numbers, as attributes.
    simulated : bool
        Whether the simulated example is among the inputs.
    """

    stored: pd.DataFrame = field(repr=False)
    corrected: pd.DataFrame = field(repr=False)
    lower: pd.DataFrame | None = field(repr=False)
    upper: pd.DataFrame | None = field(repr=False)
    labels: pd.DataFrame = field(repr=False)
    features: pd.DataFrame = field(repr=False)
    peaks: pd.DataFrame = field(repr=False)
    stored_peaks: pd.DataFrame | None = field(repr=False)
    inputs: pd.DataFrame = field(repr=False)
    n_merged: int
    notes: tuple[str, ...]
    settings: Settings
    simulated: bool


def correct_inputs(
    inputs: Inputs, settings: Settings, *, n_jobs: int, on_progress: Callable[[int, int], None]
) -> Correction:
    """Correct what was read, calling ``on_progress`` with the spectra done and their total."""
    fitted = fit_bins(inputs.freqs, settings.fit_range)
    index = pd.RangeIndex(len(inputs.stored), name="spectrum")
    spectra = np.full((3 if settings.has_posterior else 1, *inputs.stored.shape), np.nan)
    features, peaks, stored_peaks = [], [], []
    for rows, result in _correct_groups(inputs, settings, n_jobs, on_progress):
        spectra[:, rows] = result.spectra
        features.append(_renumber(result.features, rows))
        peaks.append(_renumber(result.peaks, rows))
        if result.stored_peaks is not None:
            stored_peaks.append(_renumber(result.stored_peaks, rows))

    def as_table(values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, index, pd.Index(inputs.freqs, name="frequency_hz"), copy=False)

    unusable = is_censored(inputs.stored) | np.isnan(inputs.steps)[:, None]
    stored = np.where(unusable, np.nan, inputs.stored)
    fittable = index[can_be_fitted(stored[:, fitted])]
    measures = _gather(features, index).set_index("spectrum").reindex(index)
    of_fit = measures.columns.str.match("exponent|offset|r_squared")
    measures.loc[index.difference(fittable), of_fit] = np.nan
    return Correction(
        stored=as_table(stored),
        corrected=as_table(spectra[0]),
        lower=as_table(spectra[1]) if settings.has_posterior else None,
        upper=as_table(spectra[2]) if settings.has_posterior else None,
        labels=inputs.labels.set_axis(index),
        features=_feature_table(inputs, measures, settings, fitted),
        peaks=_gather(peaks, fittable),
        stored_peaks=_gather(stored_peaks, fittable) if settings.has_posterior else None,
        inputs=inputs.files,
        n_merged=inputs.n_merged,
        notes=inputs.notes,
        settings=settings,
        simulated=inputs.simulated,
    )


def _correct_groups(
    inputs: Inputs, settings: Settings, n_jobs: int, on_progress: Callable[[int, int], None]
) -> Iterator[tuple[np.ndarray, GroupResult]]:
    """Share the groups among threads; a large group gets threads of its own in proportion."""
    groups = sorted(_group_rows(inputs), key=len, reverse=True)
    total, done, lock = sum(map(len, groups)), 0, threading.Lock()

    def advance(n_spectra: int) -> None:
        nonlocal done
        with lock:
            done += n_spectra
            on_progress(done, total)

    def run(rows: np.ndarray) -> tuple[np.ndarray, GroupResult]:
        share = math.ceil(n_jobs * len(rows) / total) if settings.has_posterior else n_jobs
        stored, steps = inputs.stored[rows], inputs.steps[rows]
        return rows, correct_group(
            inputs.freqs, stored, steps, settings, n_jobs=share, on_progress=advance
        )

    # The other methods spend their time in fooof, which needs processes and starts its own.
    n_threads = min(n_jobs, len(groups)) if settings.has_posterior else 1
    advance(0)
    with threadpool_limits(1):
        yield from Parallel(n_threads, backend="threading", return_as="generator_unordered")(
            delayed(run)(rows) for rows in groups
        )


def _group_rows(inputs: Inputs) -> list[np.ndarray]:
    """List the usable rows of each patient and hemisphere. A row of no known patient is alone."""
    usable = inputs.labels[np.isfinite(inputs.steps)]
    known = usable["patient"] != ""
    groups = usable[known].groupby(["patient", "hemisphere"]).groups.values()
    return [*map(np.asarray, groups), *usable.index[~known].to_numpy()[:, None]]


def _renumber(table: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    return table.assign(spectrum=rows[table["spectrum"].to_numpy(dtype=int)])


def _gather(tables: list[pd.DataFrame], spectra: pd.Index) -> pd.DataFrame:
    """Join the groups' rows about the given spectra, in order of spectrum."""
    table = pd.concat(tables).sort_values("spectrum", kind="stable")
    return table[table["spectrum"].isin(spectra)].round(_DECIMALS).reset_index(drop=True)


def _feature_table(
    inputs: Inputs, measures: pd.DataFrame, settings: Settings, fitted: slice
) -> pd.DataFrame:
    marks = flag_values(inputs.freqs, inputs.stored, inputs.steps, fitted)
    marks["fit_failed"] = np.isfinite(inputs.steps) & measures["exponent"].isna().to_numpy()
    marks["high_pass_in_fit_range"] = (
        inputs.facts["high_pass_hz"].to_numpy() > settings.fit_range[0]
    )
    marks |= {name: inputs.facts[name].to_numpy(bool) for name in ("unreadable", "no_time")}
    if rank := getattr(METHODS[settings.method].build(), "rank", 0):
        marks["too_few_spectra"] = np.zeros(len(measures), dtype=bool)
        for rows in _group_rows(inputs):
            marks["too_few_spectra"][rows] = len(rows) <= rank + 1
    marks["patient_unknown"] = (inputs.labels["patient"] == "").to_numpy()
    table = inputs.labels.assign(step_uvp=inputs.steps).join(measures)
    return table.assign(flags=join_flags(marks)).rename_axis("spectrum").reset_index()
