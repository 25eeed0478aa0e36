"""Fit one model to one hemisphere's spectra, and correct them with it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from unround.device import Array
from unround.peaks.fit import fit_peaks
from unround.peaks.probability import summarize_posterior
from unround.quantizer import intervals
from unround.spectra import band_powers_db, is_censored
from unround_tools.methods import METHODS
from unround_tools.snapshots.settings import Settings

_DIGITS_BELOW_STEP = 5


@dataclass(frozen=True)
class GroupResult:
    """A group's results. In the tables, ``spectrum`` counts from the group's first row."""

    spectra: tuple[Array, ...]
    """The corrected spectra, followed by their lower and upper bounds if there is a posterior."""
    features: pd.DataFrame
    peaks: pd.DataFrame
    stored_peaks: pd.DataFrame | None


def correct_group(
    freqs: Array,
    stored: Array,
    steps: Array,
    settings: Settings,
    *,
    n_jobs: int,
    on_progress: Callable[[int], None],
) -> GroupResult:
    """Correct spectra that share a patient and a hemisphere. Nothing else informs the result."""
    model = METHODS[settings.method].build(
        step=steps, freqs=freqs, rounding=settings.rounding, random_state=settings.random_state
    )
    model.fit(stored)
    if not settings.has_posterior:
        corrected = model.transform(stored)
        features, peaks = _fit_point_estimates(freqs, corrected, steps, settings, n_jobs)
        on_progress(len(stored))
        return GroupResult((_shorten(corrected, stored, steps, settings),), features, peaks, None)
    _, stored_peaks = fit_peaks(
        freqs, stored, "compiled", fit_range=settings.fit_range, step=steps, n_jobs=1
    )
    summary = summarize_posterior(
        model,
        stored,
        settings.peak_settings,
        n_draws=settings.n_draws,
        weigh=stored_peaks,
        n_jobs=n_jobs,
        on_progress=on_progress,
    )
    spectra = (summary.mean, summary.lower, summary.upper)
    return GroupResult(
        tuple(_shorten(values, stored, steps, settings) for values in spectra),
        summary.features.drop(columns="failed_draws"),
        summary.peaks[summary.peaks["probability"] >= settings.min_probability],
        summary.weighed,
    )


def _fit_point_estimates(
    freqs: Array, corrected: Array, steps: Array, settings: Settings, n_jobs: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    amplitudes = np.maximum(corrected, 0)  # an estimate below zero is low, not censored
    features, peaks = fit_peaks(
        freqs, amplitudes, "fooof", fit_range=settings.fit_range, step=steps, n_jobs=n_jobs
    )
    powers = {f"{band}_db": db for band, db in band_powers_db(freqs, amplitudes).items()}
    return features[["spectrum", "exponent", "offset", "r_squared"]].assign(**powers), peaks


def _shorten(values: Array, stored: Array, steps: Array, settings: Settings) -> Array:
    """Keep the decimals worth saving, moving no value out of its interval; blank censored bins."""
    scale = 10 ** (_DIGITS_BELOW_STEP - np.floor(np.log10(steps[:, None])))
    lower, upper = intervals(stored, steps, rounding=settings.rounding)
    units = np.rint(np.maximum(values, 0) * scale)
    inside = np.clip(units, np.ceil(lower * scale + 0.5), np.floor(upper * scale - 0.5))
    units = np.where((lower <= values) & (values <= upper), inside, units)
    return np.where(is_censored(stored), np.nan, units / scale)
