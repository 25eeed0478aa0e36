"""Separate spectra into an aperiodic component and peaks, with either engine."""

from numbers import Integral
from typing import TYPE_CHECKING

from joblib import Parallel, delayed
from numpy.typing import ArrayLike

from unround.device import NOMINAL_STEP_UVP, Array
from unround.errors import InputError, check_choice
from unround.peaks.fooof_engine import fit_with_fooof
from unround.peaks.inputs import prepare_spectra
from unround.peaks.results import Fits
from unround.peaks.settings import PeakSettings

if TYPE_CHECKING:
    from pandas import DataFrame

# Spectra per task: long enough to hide the cost of handing it over.
_CHUNK = {"fooof": 64, "compiled": 512}

# fooof fits this many spectra in the time that worker processes take to start.
_WORTH_PROCESSES = 400


def fit_peaks(
    freqs: ArrayLike,
    amplitudes: ArrayLike,
    engine: str = "fooof",
    *,
    fit_range: tuple[float, float] = PeakSettings.fit_range,
    peak_width_limits: tuple[float, float] = PeakSettings.peak_width_limits,
    max_n_peaks: float = PeakSettings.max_n_peaks,
    min_peak_height: float = PeakSettings.min_peak_height,
    peak_threshold: float = PeakSettings.peak_threshold,
    aperiodic_mode: str = PeakSettings.aperiodic_mode,
    step: ArrayLike = NOMINAL_STEP_UVP,
    n_jobs: int | None = None,
    progress: bool = False,
) -> tuple["DataFrame", "DataFrame"]:
    """Fit FOOOF's model (Donoghue et al. 2020) to amplitude spectra.

    Give **linear amplitude**, as the device stores it. It is squared here, so power given by
    mistake doubles every exponent and peak height, and nothing in the values can reveal it.

    Parameters
    ----------
    freqs : array of shape (n_bins,)
        Evenly spaced, in Hz. An axis that was rounded to two decimals is rebuilt.
    amplitudes : array of shape (n_spectra, n_bins) or (n_bins,)
        In µVp. Censored bins (negative or NaN) are interpolated from their neighbours.
    engine : {"fooof", "compiled"}
        The fooof package, or the same procedure compiled, which is hundreds of times faster and
        nearly always finds the same peaks. Knee mode always goes to fooof.
    fit_range : (float, float)
        In Hz, ends included. Keep it clear of filters: with the device's high-pass at 10 Hz, a
        fit from 2 Hz measures the filter.
    peak_width_limits : (float, float)
        The least and greatest bandwidth in Hz.
    max_n_peaks : int or inf
        The most peaks to look for in a spectrum.
    min_peak_height : float
        The least height of a candidate peak, in log10 power: 0.1 is 1 dB.
    peak_threshold : float
        The same, in standard deviations of the flattened spectrum.
    aperiodic_mode : {"fixed", "knee"}
        Whether the aperiodic component is straight on log-log axes, or bends.
    step : float or array of shape (n_spectra,)
        The device's step in µVp. Zeros are raised to a quarter of it, the middle of their interval.
    n_jobs : int, optional
        The number of workers; by default, one per core. Results do not depend on it.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    features : DataFrame
        A row per spectrum: ``spectrum`` (its row number), ``exponent``, ``offset``, ``knee`` (in
        that mode), ``r_squared``, ``n_peaks`` and three flags. ``failed``: it could not be fitted,
        and its parameters are NaN; that includes a fit range with nothing above zero, or with
        fewer than five measured bins. ``floored`` and ``interpolated``: it had zeros, or censored
        bins, in the fit range.
    peaks : DataFrame
        A row per peak: ``spectrum``, ``center_hz``, ``power`` (log10 power above the aperiodic
        component) and ``bandwidth_hz`` (two standard deviations).

    See Also
    --------
    peak_probabilities : How far each peak of a stored spectrum can be trusted.

    References
    ----------
    Donoghue et al. (2020). Parameterizing neural power spectra into periodic and aperiodic
    components. Nature Neuroscience 23, 1655–1665.

    Examples
    --------
    >>> import numpy as np, unround
    >>> freqs = np.arange(1.0, 51)
    >>> log_power = 1 - 1.5 * np.log10(freqs) + 0.6 * np.exp(-((freqs - 20) ** 2) / 8)
    >>> features, peaks = unround.fit_peaks(freqs, 10 ** (log_power / 2))
    >>> print(features["exponent"].round(1).tolist(), peaks["center_hz"].round().tolist())
    [1.5] [20.0]
    """
    settings = PeakSettings(
        fit_range, peak_width_limits, max_n_peaks, min_peak_height, peak_threshold, aperiodic_mode
    )
    engine = _resolve_engine(engine, settings)
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or None for all; got {n_jobs!r}.")
    spectra = prepare_spectra(freqs, amplitudes, settings.fit_range, step)
    fits = _fit_in_chunks(
        spectra.freqs, spectra.amplitudes, settings, engine, n_jobs or -1, progress
    )
    features, peaks = fits.to_frames()
    return features.assign(floored=spectra.floored, interpolated=spectra.interpolated), peaks


def fit_arrays(freqs: Array, amplitudes: Array, settings: PeakSettings, engine: str) -> Fits:
    """Fit positive amplitudes of shape ``(n_spectra, n_bins)`` in this thread."""
    if _resolve_engine(engine, settings) == "fooof":
        return fit_with_fooof(freqs, amplitudes, settings)
    from unround.peaks.compiled.engine import fit_compiled  # numba is slow to import

    return fit_compiled(freqs, amplitudes, settings)


def _resolve_engine(engine: str, settings: PeakSettings) -> str:
    check_choice("engine", engine, _CHUNK)
    return "fooof" if settings.aperiodic_mode == "knee" else engine


def _fit_in_chunks(
    freqs: Array,
    amplitudes: Array,
    settings: PeakSettings,
    engine: str,
    n_jobs: int,
    progress: bool,
) -> Fits:
    """Share the spectra among threads or, since fooof holds the GIL, among processes."""
    size = _CHUNK[engine]
    chunks = [amplitudes[start : start + size] for start in range(0, len(amplitudes) or 1, size)]
    if len(amplitudes) <= max(size, _WORTH_PROCESSES):
        n_jobs = 1
    prefer = "processes" if engine == "fooof" else "threads"
    batches = Parallel(n_jobs, prefer=prefer, return_as="generator")(
        delayed(fit_arrays)(freqs, chunk, settings, engine) for chunk in chunks
    )
    if progress:
        from rich.console import Console
        from rich.progress import track

        batches = track(batches, "Fitting peaks", len(chunks), console=Console(stderr=True))
    return Fits.concatenate(list(batches))
