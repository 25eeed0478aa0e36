"""The posterior's results for a whole cohort, put together from its folds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from unround.device import Array
from unround.peaks.probability import summarize_posterior
from unround.peaks.settings import PeakSettings
from unround_tools.study.peak_scores import Fitted


@dataclass(frozen=True)
class Inference:
    """Posterior means, 90% intervals, and every candidate peak with its probability."""

    mean: Array
    lower: Array
    upper: Array
    fitted: Fitted


def infer(estimator: Any, training: Array, held_out: Array, settings: PeakSettings) -> Inference:
    """Learn a fresh posterior from stored spectra, and summarize it for the held-out ones."""
    summary = summarize_posterior(clone(estimator).fit(training), held_out, settings)
    fitted = Fitted(summary.features, summary.peaks)
    return Inference(summary.mean, summary.lower, summary.upper, fitted)


def join(parts: Sequence[Inference], rows: Sequence[np.ndarray], n_spectra: int) -> Inference:
    """Put each part in its rows of the cohort. Rows in no part are NaN, and have no fit."""
    mean, lower, upper = np.full((3, n_spectra, parts[0].mean.shape[1]), np.nan)
    renumbered = []
    for part, where in zip(parts, rows, strict=True):
        mean[where], lower[where], upper[where] = part.mean, part.lower, part.upper
        renumbered.append(
            [t.assign(spectrum=where[t["spectrum"].to_numpy(int)]) for t in part.fitted]
        )
    features, peaks = (
        pd.concat(tables).sort_values("spectrum", kind="stable", ignore_index=True)
        for tables in zip(*renumbered, strict=True)
    )
    return Inference(mean, lower, upper, Fitted(features, peaks))
