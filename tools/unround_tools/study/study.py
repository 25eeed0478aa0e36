"""One cohort under one set of settings: its stored spectra, their corrections and their fits."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from msgspec import structs

from unround.device import Array
from unround.peaks.fooof_engine import fit_with_fooof
from unround.peaks.inputs import fit_bins
from unround.peaks.results import Fits
from unround.peaks.settings import PeakSettings
from unround.quantizer import quantize, zero_bin_middle
from unround_tools.methods import METHODS
from unround_tools.study.cohorts.cohort import Cohort
from unround_tools.study.cohorts.load import load_cohort
from unround_tools.study.cohorts.manifest import resolve_cohort
from unround_tools.study.fingerprint import code_digest, digest
from unround_tools.study.folds import Fold, correct_fold, patient_folds, recording_folds
from unround_tools.study.inference import Inference, infer, join
from unround_tools.study.peak_scores import Fitted
from unround_tools.study.runner import Runner
from unround_tools.study.settings import Settings, UnavailableError

P = ParamSpec("P")
T = TypeVar("T")

RAW = "raw"
POSTERIOR = "posterior"

SCHEMES = {"loo": "leave-one-recording-out", "lopo": "leave-one-patient-out"}
SPARE_SPECTRA = 3
"""A fold must have this many more training spectra than the rank."""

_FIT_CHUNK = 128


class Study:
    """The paper's protocol: round clean spectra, correct them, and compare with the originals.

    Everything is computed on first use and cached on disk by the runner.
    """

    def __init__(self, settings: Settings, runner: Runner | None = None) -> None:
        self.settings = settings
        self.runner = runner or Runner()
        self.spec = resolve_cohort(settings.cohort)
        self.peak_settings = PeakSettings(fit_range=settings.fit_range)
        self.key = digest(self.spec.key, structs.replace(settings, cohort=""))

    @cached_property
    def cohort(self) -> Cohort:
        """The clean spectra."""
        seconds, seed = self.settings.segment_seconds, self.settings.seed
        cohort = self.runner.cache.remember(
            digest(self.spec.key, seconds, seed, code_digest(load_cohort.__module__)),
            lambda: load_cohort(self.spec, segment_seconds=seconds, seed=seed),
        )
        fit_bins(cohort.freqs, self.settings.fit_range)
        return cohort

    @cached_property
    def stored(self) -> Array:
        """The spectra as the device would store them."""
        return quantize(self.cohort.clean, self.settings.step)

    def folds(self, scheme: str = "loo") -> list[Fold]:
        """Return the folds that have enough spectra to train on."""
        rows, hold_out = self.cohort.rows, self.settings.hold_out
        folds = recording_folds(rows, hold_out) if scheme == "loo" else patient_folds(rows)
        return [fold for fold in folds if len(fold.train) >= self.settings.rank + SPARE_SPECTRA]

    def require_folds(self, scheme: str = "loo") -> list[Fold]:
        """Return the folds, or say why there are none."""
        if folds := self.folds(scheme):
            return folds
        others = "other recordings of the same hemisphere" if scheme == "loo" else "other patients"
        raise UnavailableError(
            f"{SCHEMES[scheme].capitalize()} validation trains on {others}, and needs at least "
            f"{self.settings.rank + SPARE_SPECTRA} spectra from them. This cohort has too few."
        )

    def require_chosen(self, name: str) -> None:
        """Say so if a method was left out of the study."""
        if name not in self.settings.methods:
            raise UnavailableError(
                f"{METHODS[name].label} is not among the methods chosen for this build."
            )

    def require_method(self, name: str) -> None:
        """Say why a method has no cross-validated results, if it has none."""
        self.require_chosen(name)
        if METHODS[name].learns:
            self.require_folds()

    def methods(self, scheme: str = "loo") -> list[str]:
        """List what can be compared: no correction, then each chosen method that can run."""
        trainable = bool(self.folds(scheme))
        return [RAW, *(m for m in self.settings.methods if trainable or not METHODS[m].learns)]

    def compared(self, scheme: str = "loo") -> np.ndarray:
        """Return the rows on which all methods are compared: those that some fold tests."""
        tested = [fold.test for fold in self.folds(scheme)]
        return np.sort(np.concatenate(tested)) if tested else np.arange(len(self.stored))

    def estimator(self, name: str, **changes: Any) -> Any:
        """Make a method's estimator with this study's settings."""
        settings = {
            "step": self.settings.step,
            "rank": self.settings.rank,
            "freqs": self.cohort.freqs,
            "random_state": self.settings.seed,
        }
        return METHODS[name].build(**settings | changes)

    def corrected(self, name: str, scheme: str = "loo") -> Array:
        """Return the cohort as a method corrects it. Rows that no fold tests are NaN."""
        if name == RAW:
            return self.stored
        if not METHODS[name].learns:
            return self.estimator(name).fit_transform(self.stored)
        if (name, scheme) == (POSTERIOR, "loo"):
            return self.inference.mean
        stage = f"{METHODS[name].label}, {SCHEMES[scheme]}"
        return self.cross_validate(stage, name, self.require_folds(scheme))

    def cross_validate(self, stage: str, name: str, folds: list[Fold], **changes: Any) -> Array:
        """Correct each fold's test rows with a model that saw its training rows and no others."""
        estimator = self.estimator(name, **changes)

        def calls() -> Iterator[tuple[Any, ...]]:
            for fold in folds:
                clean = self.cohort.clean[fold.train] if METHODS[name].needs_clean else None
                yield estimator, self.stored[fold.train], clean, self.stored[fold.test]

        parts = self.runner.map(stage, correct_fold, calls(), len(folds))
        corrected = np.full_like(self.stored, np.nan)
        corrected[np.concatenate([fold.test for fold in folds])] = np.concatenate(parts)
        return corrected

    @cached_property
    def inference(self) -> Inference:
        """The posterior's means, intervals and peaks, with each recording left out."""
        self.require_method(POSTERIOR)
        return self.infer(f"Posterior, {SCHEMES['loo']}", self.stored, self.folds())

    def infer(self, stage: str, stored: Array, folds: list[Fold], **changes: Any) -> Inference:
        """Learn a posterior on each fold's training rows, and summarize it on its test rows."""
        estimator = self.estimator(POSTERIOR, **changes)
        calls = ((estimator, stored[f.train], stored[f.test], self.peak_settings) for f in folds)
        parts = self.runner.map(stage, infer, calls, len(folds))
        return join(parts, [fold.test for fold in folds], len(stored))

    def truth(self, high_hz: float | None = None) -> Fitted:
        """Return fooof's fits to the clean spectra, in the study's range or up to another limit."""
        return self.fit("clean", self.cohort.clean, high_hz)

    def fitted(self, name: str, high_hz: float | None = None) -> Fitted:
        """Return fooof's fits to a method's spectra; for the posterior, its probable peaks."""
        if name == POSTERIOR:
            return self.inference.fitted.probable()
        label = METHODS[name].label if name in METHODS else "stored"
        return self.fit(label, self.floor(self.corrected(name)), high_hz)

    def floor(self, amplitudes: Array) -> Array:
        """Raise amplitudes to a quarter step, since FOOOF cannot take the logarithm of zero."""
        return np.maximum(amplitudes, zero_bin_middle(self.settings.step))

    def fit(self, label: str, amplitudes: Array, high_hz: float | None = None) -> Fitted:
        """Fit spectra with fooof."""
        low, high = self.settings.fit_range[0], high_hz or self.settings.fit_range[1]
        settings = replace(self.peak_settings, fit_range=(low, high))
        starts = range(0, len(amplitudes), _FIT_CHUNK)
        calls = ((self.cohort.freqs, amplitudes[i : i + _FIT_CHUNK], settings) for i in starts)
        stage = f"fooof, {label} spectra, {low:g}–{high:g} Hz"
        fits = self.runner.map(stage, fit_with_fooof, calls, len(starts))
        return Fitted(*Fits.concatenate(fits).to_frames())


def result(function: Callable[Concatenate[Study, P], T]) -> Callable[Concatenate[Study, P], T]:
    """Cache an analysis under the digest of the study's data, its settings and the code."""
    estimators = sorted({f"unround.estimators.{method.module}" for method in METHODS.values()})

    @wraps(function)
    def cached(study: Study, /, *args: P.args, **kwargs: P.kwargs) -> T:
        code = code_digest(function.__module__, *estimators)
        key = digest(study.key, function.__module__, function.__qualname__, code, args, kwargs)
        return study.runner.cache.remember(key, lambda: function(study, *args, **kwargs))

    return cached
