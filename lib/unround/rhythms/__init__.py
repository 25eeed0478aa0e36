"""Which peaks of a stored spectrum are oscillations, and what lies beneath them."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from unround.device import Array
from unround.errors import InputError
from unround.estimators.base import check_count, check_freqs
from unround.estimators.posterior.sampler import log_box
from unround.peaks.inputs import MIN_BINS, even_axis, fit_bins
from unround.quantizer import broadcast_step, intervals
from unround.rhythms.lines import strong_lines, suspicions
from unround.rhythms.model import BAND_HZ, bin_width
from unround.rhythms.readout import read_background, read_rhythms, slope_weights
from unround.rhythms.sharing import Prior, Spectrum, learn_prior
from unround.steps import infer_steps

_N_DRAWS = 64
_MAX_TRAINING_SPECTRA = 100
_CHUNK_SPECTRA = 512
_FLOOR_BEND = 0.1
_TO_LOG10_POWER = 2 / np.log(10)


class Rhythms(BaseEstimator):
    """The rhythms in stored spectra, each with the probability that it is an oscillation."""

    def __init__(
        self,
        *,
        step: ArrayLike | None = None,
        rounding: str = "nearest",
        freqs: ArrayLike | None = None,
        fit_range: tuple[float, float] = (2, 45),
        stimulation_hz: ArrayLike | None = None,
        high_pass_hz: ArrayLike | None = None,
        random_state: int | None = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.step = step
        self.rounding = rounding
        self.freqs = freqs
        self.fit_range = fit_range
        self.stimulation_hz = stimulation_hz
        self.high_pass_hz = high_pass_hz
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Find the rhythms in stored spectra of shape (n_spectra, n_bins). ``y`` is ignored."""
        stored = validate_data(self, X, dtype=np.float64, ensure_all_finite=False)
        self.freqs_ = even_axis(check_freqs(self.freqs, stored.shape[1]))
        fitted = fit_bins(self.freqs_, self.fit_range)
        stimulation_hz = _per_spectrum("stimulation_hz", self.stimulation_hz, len(stored))
        high_pass_hz = _per_spectrum("high_pass_hz", self.high_pass_hz, len(stored))
        steps = infer_steps(stored) if self.step is None else broadcast_step(self.step, stored)
        steps = np.broadcast_to(steps.ravel(), len(stored))
        seed = int(check_random_state(self.random_state).randint(2**31))

        keys = np.array([_digest(*each) for each in zip(stored, steps, strict=True)])
        usable = np.flatnonzero((stored > 0).sum(axis=1) >= MIN_BINS)
        distinct = usable[np.unique(keys[usable], return_index=True)[1]]
        training = list(self._spectra(stored, steps, keys, distinct[:_MAX_TRAINING_SPECTRA]))
        prior = learn_prior(training, self.freqs_, seed, self._map)
        self.noise_scale_ = prior.noise_scale

        slopes = slope_weights(self.freqs_, fitted)
        jobs = ((each, prior, slopes, seed) for each in self._spectra(stored, steps, keys, usable))
        self.background_ = np.full(stored.shape, np.nan)
        exponents, found = np.full((len(stored), 3), np.nan), [np.empty((0, 8))]
        for row, result in zip(usable, self._map(_describe, jobs), strict=True):
            rhythms, self.background_[row], exponents[row] = result
            found.append(np.column_stack([np.full(len(rhythms), row), rhythms]))

        exponents[(stored[:, fitted] > 0).sum(axis=1) < MIN_BINS] = np.nan
        self.features_ = pd.DataFrame(
            {
                "spectrum": np.arange(len(stored)),
                "background_exponent": exponents[:, 0],
                "background_exponent_se": exponents[:, 1],
                "noise_floor_in_fit_range": exponents[:, 2] - exponents[:, 0] > _FLOOR_BEND,
            }
        )
        self.rhythms_ = _tabulate(np.vstack(found), self.freqs_, stimulation_hz, high_pass_hz)
        return self

    def _spectra(
        self, stored: Array, steps: Array, keys: np.ndarray, rows: np.ndarray
    ) -> Iterator[Spectrum]:
        for start in range(0, len(rows), _CHUNK_SPECTRA):
            chunk = rows[start : start + _CHUNK_SPECTRA]
            lower, upper = intervals(stored[chunk], steps[chunk], rounding=self.rounding)
            hidden, lines = strong_lines(self.freqs_, lower, upper)
            boxes = zip(*log_box(lower, upper, hidden), strict=True)
            yield from map(Spectrum, keys[chunk].tolist(), boxes, (lower > 0) & ~hidden, lines)

    def _map(self, function: Callable[..., Any], jobs: Any) -> Iterator[Any]:
        n_jobs = -1 if self.n_jobs in {None, -1} else check_count("n_jobs", self.n_jobs)
        parallel = Parallel(n_jobs, prefer="threads", return_as="generator")
        return parallel(delayed(function)(*job) for job in jobs)


def _describe(
    spectrum: Spectrum, prior: Prior, slopes: Array, seed: int
) -> tuple[Array, Array, Array]:
    chain = prior.draw(spectrum, _N_DRAWS, (seed, 0))
    rhythms = read_rhythms(chain, prior.atoms, spectrum.lines)
    return rhythms, *read_background(chain, prior.atoms, prior.model, slopes)


def _tabulate(
    found: Array, freqs: Array, stimulation_hz: Array, high_pass_hz: Array
) -> pd.DataFrame:
    found = found[(found[:, 2] >= BAND_HZ[0]) & (found[:, 2] <= BAND_HZ[1])]
    found = found[np.lexsort((found[:, 2], found[:, 0]))]
    rows, probability, center, height, sd, center_sd, height_sd, sd_sd = found.T
    rows = rows.astype(int)
    marks = suspicions(center, sd - sd_sd, stimulation_hz[rows], high_pass_hz[rows], bin_width(freqs))
    names, table = np.array(list(marks)), np.column_stack(list(marks.values()))
    return pd.DataFrame(
        {
            "spectrum": rows,
            "center_hz": center,
            "center_hz_sd": center_sd,
            "power": _TO_LOG10_POWER * height,
            "power_sd": _TO_LOG10_POWER * height_sd,
            "bandwidth_hz": 2 * sd,
            "bandwidth_hz_sd": 2 * sd_sd,
            "probability": probability,
            "flags": pd.array([";".join(names[row]) for row in table], dtype="str"),
        }
    )


def _digest(stored: Array, step: float) -> int:
    levels = np.where(stored >= 0, np.round(stored / step), -1) + 0.0
    return int.from_bytes(hashlib.sha256(levels.astype("<f8").tobytes()).digest()[:7])


def _per_spectrum(name: str, values: ArrayLike | None, n_spectra: int) -> Array:
    try:
        return np.broadcast_to(np.asarray(values, dtype=float), n_spectra)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a frequency in Hz, or one for each of the {n_spectra} spectra, "
            f"with NaN where it is unknown: {error}."
        ) from error
