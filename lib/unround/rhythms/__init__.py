"""Which peaks of a stored spectrum are oscillations, and what lies beneath them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import numpy as np
import pandas as pd
from joblib import cpu_count
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from unround.device import Array
from unround.errors import InputError, check_choice
from unround.estimators.base import check_count, check_freqs
from unround.peaks.inputs import MIN_BINS, even_axis, fit_bins
from unround.peaks.settings import PeakSettings
from unround.quantizer import broadcast_step
from unround.rhythms.lines import suspicions
from unround.rhythms.model import BAND_HZ, bin_width
from unround.rhythms.readout import read_background, read_rhythms, slope_weights
from unround.rhythms.sharing import Spectrum, digest, learn_prior, observe
from unround.steps import infer_steps

_N_DRAWS = 64
_MAX_TRAINING_SPECTRA = 100
_CHUNK_SPECTRA = 512
_FLOOR_BEND = 0.1
_TO_LOG10_POWER = 2 / np.log(10)


class Rhythms(BaseEstimator):
    """The rhythms in stored spectra, each with the probability that it is an oscillation.

    Fit one model to the snapshots of one hemisphere on one sensing channel: they are taken to
    share their rhythms. One spectrum is enough, and with more, weaker rhythms are found.

    Log amplitude is a smooth background, a few bumps and Welch noise, and only its rounding
    intervals are seen::

        x = b + Σ_k h_k g(a_k) + e,    lower <= exp(x) < upper

        b ~ N(0, s K),    e ~ N(0, s σ² R)

    Each bump ``g(a)`` comes from a dictionary of centres and widths, at a height ``h`` of at least
    1 dB (:mod:`.model`). Gibbs sampling draws the bumps, and how many there are (:mod:`.chain`).
    A spectrum expects the bumps that the *other* spectra have (:mod:`.sharing`). A rhythm's
    probability is the share of draws with a bump within 2 Hz of it (:mod:`.readout`).

    Parameters
    ----------
    step : float, array of shape (n_spectra,) or None
        The spacing of the levels in µVp. None finds it from the values.
    rounding : {"nearest", "down"}
        What the device is assumed to do.
    freqs : array of shape (n_bins,), optional
        Evenly spaced, in Hz. By default, the device's.
    fit_range : (float, float)
        The range of the exponent in Hz. It has no effect on the rhythms.
    stimulation_hz, high_pass_hz : float or array of shape (n_spectra,), optional
        The stimulation's rate and the filter's corner, or NaN where unknown. They only add flags.
    random_state : int or None
        Fixes the draws. Results depend on neither ``n_jobs`` nor the order of the spectra.
    n_jobs : int, optional
        The number of threads; by default, one per core.

    Attributes
    ----------
    rhythms_ : DataFrame
        A row for each candidate from 4 to 90 Hz with a probability of 0.05 or more: ``spectrum``,
        ``center_hz``, ``power`` (log10 power above the background) and ``bandwidth_hz`` (two
        standard deviations), each of the three with its ``_sd``; ``probability``; and ``flags``.
        The flags, joined by ``;``, are ``narrow_line``, ``mains``, ``stimulation``,
        ``half_stimulation_rate``, ``near_high_pass`` and ``under_half_step``.
    features_ : DataFrame
        A row for each ``spectrum``. ``background_exponent`` is minus the slope of the background's
        log power on log frequency, with the standard error ``background_exponent_se``; both are
        NaN if fewer than five bins of the range are above zero. ``noise_floor_in_fit_range`` says
        that ending the range at 45 Hz would raise the exponent by more than 0.1.
    background_ : array of shape (n_spectra, n_bins)
        In µVp. NaN for a spectrum with fewer than five bins above zero, which has no rhythms.
    noise_scale_ : float
        ``σ``, in natural log amplitude.
    freqs_ : array of shape (n_bins,)

    References
    ----------
    Donoghue, T. et al. (2020). Parameterizing neural power spectra into periodic and aperiodic
    components. Nature Neuroscience 23, 1655-1665.

    Neal, R. M. (2003). Slice sampling. Annals of Statistics 31, 705-767.

    Examples
    --------
    A sustained rhythm at 20 Hz, in 30 s of noise:

    >>> import numpy as np
    >>> from scipy.signal import iirpeak, lfilter
    >>> import unround
    >>> noise = np.random.default_rng(1).normal(0, 4, (2, 1, 7500))
    >>> signal = noise[0] + 2 * lfilter(*iirpeak(20, Q=10, fs=250), noise[1])
    >>> stored = unround.quantize(unround.welch_amplitudes(signal)[:, :100])
    >>> rhythms = unround.Rhythms().fit(stored).rhythms_
    >>> rhythms.query("probability >= 0.5").center_hz.round().tolist()
    [20.0]
    """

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
        fitted = fit_bins(self.freqs_, PeakSettings(fit_range=self.fit_range).fit_range)
        stimulation_hz = _per_spectrum("stimulation_hz", self.stimulation_hz, len(stored))
        high_pass_hz = _per_spectrum("high_pass_hz", self.high_pass_hz, len(stored))
        steps = infer_steps(stored) if self.step is None else broadcast_step(self.step, stored)
        steps = np.broadcast_to(steps.ravel(), len(stored))
        check_choice("rounding", self.rounding, ("nearest", "down"))
        n_jobs = cpu_count() if self.n_jobs in {None, -1} else check_count("n_jobs", self.n_jobs)

        above_zero = np.isfinite(stored) & (stored > 0)
        usable = np.flatnonzero(above_zero.sum(axis=1) >= MIN_BINS)
        with ThreadPoolExecutor(n_jobs) as pool:
            mapper = pool.map if n_jobs > 1 else map
            found, exponents = self._infer(stored, steps, usable, fitted, mapper)

        exponents[above_zero[:, fitted].sum(axis=1) < MIN_BINS] = np.nan
        self.features_ = pd.DataFrame(
            {
                "spectrum": np.arange(len(stored)),
                "background_exponent": exponents[:, 0],
                "background_exponent_se": exponents[:, 1],
                "noise_floor_in_fit_range": exponents[:, 2] - exponents[:, 0] > _FLOOR_BEND,
            }
        )
        self.rhythms_ = self._tabulate(found, steps, stimulation_hz, high_pass_hz)
        return self

    def _infer(
        self, stored: Array, steps: Array, rows: np.ndarray, fitted: slice, mapper: Callable
    ) -> tuple[Array, Array]:
        """Learn from some distinct spectra, chosen by their keys, and then sample every one."""
        seed = int(check_random_state(self.random_state).randint(2**31))
        keys = np.fromiter(map(digest, stored[rows], steps[rows]), np.int64)
        training = rows[np.unique(keys, return_index=True)[1][:_MAX_TRAINING_SPECTRA]]

        def observe_rows(chosen: np.ndarray) -> list[Spectrum]:
            return observe(self.freqs_, stored[chosen], steps[chosen], self.rounding)

        prior = learn_prior(observe_rows(training), self.freqs_, seed, mapper)
        slopes = slope_weights(self.freqs_, fitted)

        def describe(spectrum: Spectrum) -> tuple[Array, Array, Array]:
            chain = prior.draw(spectrum, _N_DRAWS, (seed, 0))
            rhythms = read_rhythms(chain, prior.atoms, spectrum.lines)
            return rhythms, *read_background(chain, prior.atoms, prior.model, slopes)

        self.noise_scale_, self.background_ = prior.noise_scale, np.full(stored.shape, np.nan)
        found, exponents = [np.empty((0, 8))], np.full((len(stored), 3), np.nan)
        for chunk in np.split(rows, range(_CHUNK_SPECTRA, len(rows), _CHUNK_SPECTRA)):
            for row, result in zip(chunk, mapper(describe, observe_rows(chunk)), strict=True):
                rhythms, self.background_[row], exponents[row] = result
                found.append(np.column_stack([np.full(len(rhythms), row), rhythms]))
        return np.vstack(found), exponents

    def _tabulate(
        self, found: Array, steps: Array, stimulation_hz: Array, high_pass_hz: Array
    ) -> pd.DataFrame:
        found = found[(found[:, 2] >= BAND_HZ[0]) & (found[:, 2] <= BAND_HZ[1])]
        found = found[np.lexsort((found[:, 2], found[:, 0]))]
        rows, probability, center, height, sd, center_sd, height_sd, sd_sd = found.T
        rows, width_hz = rows.astype(int), bin_width(self.freqs_)
        marks = suspicions(center, sd - sd_sd, stimulation_hz[rows], high_pass_hz[rows], width_hz)
        beneath = self.background_[rows, np.searchsorted(self.freqs_[:-1], center - width_hz / 2)]
        marks["under_half_step"] = beneath * np.expm1(height) < steps[rows] / 2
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
                "flags": pd.Series([";".join(names[row]) for row in table], dtype=str),
            }
        )


def _per_spectrum(name: str, values: ArrayLike | None, n_spectra: int) -> Array:
    try:
        return np.broadcast_to(np.asarray(values, dtype=float), n_spectra)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a frequency in Hz, or one for each of the {n_spectra} spectra, "
            f"with NaN where it is unknown: {error}."
        ) from error
