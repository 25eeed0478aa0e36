"""One cohort under one set of settings, and the costly steps that a chapter asks of it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import get_tags

from unround.device import Array
from unround.errors import InputError
from unround.estimators.posterior import Posterior
from unround.estimators.savitzky_golay import SavitzkyGolay
from unround.peaks.fit import fit_arrays
from unround.peaks.inputs import fit_bins
from unround.peaks.results import Fits
from unround.peaks.settings import PeakSettings
from unround.quantizer import quantize, zero_bin_middle
from unround_tools.methods import METHODS
from unround_tools.study import folds as splits
from unround_tools.study.cohorts.load import load_cohort
from unround_tools.study.cohorts.manifest import resolve_cohort
from unround_tools.study.fingerprint import digest
from unround_tools.study.folds import Fold
from unround_tools.study.inference import Inference, correct, infer, join, join_fits, vote
from unround_tools.study.peak_scores import Fitted
from unround_tools.study.runner import Runner
from unround_tools.study.settings import parse_settings

SPARE_SPECTRA = 3
"""A fold must have this many more training spectra than the rank."""

_SPECTRA_PER_FIT = {"fooof": 128, "compiled": 2048}
_SAMPLE_SPECTRA = 2000


class Study:
    """Clean spectra, the same spectra as the device would store them, and cached work on both.

    The parameters are the chapters' own, as Python values or as typed on a command line.

    Attributes
    ----------
    freqs : array of shape (n_bins,)
    clean, stored : arrays of shape (n_spectra, n_bins)
    rows : DataFrame
        Each spectrum's ``patient``, ``hemisphere``, ``recording`` and ``channel``.
    hemisphere : Series
        Each spectrum's patient and side together, such as ``"S1 left"``.
    """

    def __init__(self, cohort: Any = None, *, runner: Runner | None = None, **parameters: Any):
        self.settings = settings = parse_settings({"cohort": cohort, **parameters})
        self.runner = runner or Runner()
        self.spec = resolve_cohort(settings.cohort)
        cut: dict = {"segment_seconds": settings.segment_seconds, "seed": settings.seed}
        self.cohort = self.runner.remember(
            "Cohort", digest(load_cohort, self.spec.key, cut), lambda: load_cohort(self.spec, **cut)
        )
        self.freqs, self.clean, self.rows = self.cohort.freqs, self.cohort.clean, self.cohort.rows
        self.hemisphere = self.rows["patient"] + " " + self.rows["hemisphere"]
        self.stored = quantize(self.clean, settings.step)
        self.peak_settings = PeakSettings(fit_range=settings.fit_range)
        self.fitted_bins = fit_bins(self.freqs, settings.fit_range)

    @property
    def kind(self) -> str:
        """``"simulated"`` or ``"real"``."""
        return "simulated" if self.cohort.simulated else "real"

    @cached_property
    def recording_folds(self) -> list[Fold]:
        """Each recording against the rest of its hemisphere, where that is enough to train on."""
        return self._trainable(splits.recording_folds(self.rows, self.settings.hold_out))

    @cached_property
    def patient_folds(self) -> list[Fold]:
        """Each patient against all the others, where they are enough to train on."""
        return self._trainable(splits.patient_folds(self.rows))

    @cached_property
    def lab_folds(self) -> list[Fold]:
        """A hemisphere's stored spectra against a sample of themselves, as a lab would have it.

        These are for methods that see no clean spectra. In all, they test about 2,000 at most.
        """
        groups = splits.shuffled_hemispheres(self.rows, self.settings.seed)
        return [Fold(rows, rows[: _SAMPLE_SPECTRA // len(groups) + 1]) for rows in groups]

    @cached_property
    def compared(self) -> np.ndarray:
        """The rows that the recording folds test or, if there are no such folds, all rows."""
        folds = self.recording_folds
        return splits.rows_tested(folds) if folds else np.arange(len(self.rows))

    def estimator(self, name: str, **changes: Any) -> Any:
        """Make a method's estimator, such as ``"qppca"``, with this study's settings."""
        step, rank, seed = self.settings.step, self.settings.rank, self.settings.seed
        own = {"step": step, "rank": rank, "freqs": self.freqs, "random_state": seed}
        return METHODS[name].build(**own | changes)

    def estimators(self) -> dict[str, Any]:
        """Make the estimators that the parameter ``methods`` names, under their labels."""
        return {METHODS[name].label: self.estimator(name) for name in self.settings.methods}

    def leave_one_out(self, estimator: Any) -> Array:
        """Correct each recording with a model of the other recordings of its hemisphere."""
        if type(estimator) is Posterior and self.recording_folds:  # its draws serve the vote too
            return self.infer(estimator, self.recording_folds).mean
        return self.cross_validate(estimator, self.recording_folds)

    def cross_validate(self, estimator: Any, folds: Sequence[Fold]) -> Array:
        """Correct each fold's test rows with a model that saw its training rows and no others.

        Rows that no fold tests are NaN. Clean spectra are shown only to an estimator whose
        scikit-learn tags say that it requires ``y``.
        """
        if type(estimator) is SavitzkyGolay:  # it learns nothing
            return estimator.fit_transform(self.stored)
        supervised = (
            isinstance(estimator, BaseEstimator) and get_tags(estimator).target_tags.required
        )

        def calls() -> Iterator[tuple[Any, ...]]:
            for fold in folds:
                clean = self.clean[fold.train] if supervised else None
                yield estimator, self.stored[fold.train], clean, self.stored[fold.test]

        name, corrected = type(estimator).__name__, np.full_like(self.stored, np.nan)
        for fold, part in zip(
            folds, self.runner.map(name, correct, calls(), len(folds)), strict=True
        ):
            if part.shape != corrected[fold.test].shape:
                raise InputError(
                    f"{name}.transform must return the shape that it is given, "
                    f"{corrected[fold.test].shape}; it returned {part.shape}."
                )
            corrected[fold.test] = part
        return corrected

    def infer(
        self, posterior: Any, folds: Sequence[Fold], stored: Array | None = None
    ) -> Inference:
        """Learn a posterior on each fold's training rows, and summarize it on its test rows."""
        stored = self.stored if stored is None else stored
        calls = ((posterior, stored[f.train], stored[f.test], self.peak_settings) for f in folds)
        parts = self.runner.map("Posterior and vote", infer, calls, len(folds))
        return join(parts, [fold.test for fold in folds], len(stored))

    def vote(self, sampler: Any, folds: Sequence[Fold]) -> Fitted:
        """Give peaks a probability, from the draws of any estimator that has ``sample``."""
        shared = self.freqs, self.peak_settings
        calls = ((sampler, self.stored[f.train], self.stored[f.test], *shared) for f in folds)
        parts = self.runner.map("Vote", vote, calls, len(folds))
        return join_fits(parts, [fold.test for fold in folds])

    def truth(self, engine: str = "fooof", **settings: Any) -> Fitted:
        """Fit the clean spectra. ``settings`` change those of :func:`unround.fit_peaks`."""
        return self._fit(self.clean, engine, settings)

    def fit_peaks(self, spectra: Array, engine: str = "fooof", **settings: Any) -> Fitted:
        """Fit stored or corrected spectra in the same way, once they are floored."""
        return self._fit(self.floor(spectra), engine, settings)

    def floor(self, spectra: Array) -> Array:
        """Raise amplitudes to a quarter step, since FOOOF cannot take the logarithm of zero."""
        return np.maximum(spectra, zero_bin_middle(self.settings.step))

    def by_hemisphere(self, table: pd.DataFrame) -> Any:
        """Group a table that is indexed by spectrum."""
        return table.groupby(self.hemisphere, sort=False)

    def _fit(self, spectra: Array, engine: str, changes: dict[str, Any]) -> Fitted:
        settings, size = replace(self.peak_settings, **changes), _SPECTRA_PER_FIT[engine]
        starts = range(0, len(spectra), size)
        calls = ((self.freqs, spectra[i : i + size], settings, engine) for i in starts)
        fits = self.runner.map(f"Fits by {engine}", fit_arrays, calls, len(starts))
        return Fitted(*Fits.concatenate(fits).to_frames())

    def _trainable(self, folds: list[Fold]) -> list[Fold]:
        return [fold for fold in folds if len(fold.train) >= self.settings.rank + SPARE_SPECTRA]
