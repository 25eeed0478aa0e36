"""Signals whose rhythms are known, and the scores of a method that looks for them.

Nothing here has the form that :class:`unround.Rhythms` assumes. Signals are made in time, a
rhythm's power adds to the background's instead of multiplying it, it comes in bursts and drifts
between snapshots, and the background has a true knee, a noise floor and a filter.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from unround.device import BIN_WIDTH_HZ, SAMPLE_RATE_HZ, SNAPSHOT_BINS, Array
from unround.peaks.inputs import fit_bins
from unround.spectra import bin_frequencies, in_band, welch_amplitudes

N_SAMPLES = 7500
"""30 s."""
FREQS = bin_frequencies(SNAPSHOT_BINS)
TOLERANCE_HZ = 2.0

_SIZES_UVP = (0.25, 0.66)  # the least and most of 20 Percept channels, in leadsense and sensefog
_SHAPES = (
    lambda z: np.exp(-(z**2) / 2),
    lambda z: 1 / (1 + z**2 / 3.35) ** 2,  # the wide skirts of a resonance
    lambda z: np.exp(-((z / np.where(z > 0, 1.25, 0.75)) ** 2) / 2),  # lopsided
)


@dataclass(frozen=True)
class Hemisphere:
    """Snapshots of one channel, and the truth about them."""

    signals: Array
    """In µV, with shape (n_spectra, N_SAMPLES)."""
    background: Array
    """In µVp, with shape (n_spectra, n_bins)."""
    rhythms: pd.DataFrame
    """A row for each rhythm in each spectrum: ``spectrum``, ``center_hz`` and ``height_db``."""

    @property
    def clean(self) -> Array:
        """The spectra before rounding, in µVp."""
        return snapshots(self.signals)

    def exponents(self, fit_range: tuple[float, float] = (2, 45)) -> Array:
        """Return minus the slope of the background's log power on log frequency."""
        bins = fit_bins(FREQS, fit_range)
        return -2 * np.polyfit(np.log(FREQS[bins]), np.log(self.background[:, bins]).T, 1)[0]


def snapshots(signals: Array) -> Array:
    """Return the bins of each signal's spectrum that the device keeps."""
    return welch_amplitudes(signals)[:, :SNAPSHOT_BINS]


def simulate_hemisphere(
    n_spectra: int,
    rng: np.random.Generator,
    *,
    n_rhythms: int | None = None,
    band_hz: tuple[float, float] = (6, 35),
    size_uvp: float | None = None,
) -> Hemisphere:
    """Simulate snapshots with rhythms of 1.5 to 7 dB, each present in 35 to 100% of them.

    Parameters
    ----------
    n_rhythms : int, optional
        By default, one to three.
    band_hz : (float, float)
        Where the rhythms' centres lie, at least 6 Hz apart.
    size_uvp : float, optional
        The background at 30 to 40 Hz. By default, 0.25 to 0.66, as in the public recordings.
    """
    fine = np.fft.rfftfreq(N_SAMPLES, 1 / SAMPLE_RATE_HZ)
    exponents = rng.uniform(1.0, 2.2) + rng.normal(0, 0.1, (n_spectra, 1))
    knee_hz, floor = rng.uniform(0.5, 7), rng.uniform(0.03, 0.4)
    density = (35**exponents + knee_hz**exponents) / (fine**exponents + knee_hz**exponents) + floor
    density *= fine**2 / (fine**2 + 1) * np.exp(rng.normal(0, 0.15, (n_spectra, 1)))
    size_uvp = size_uvp or np.exp(rng.uniform(*np.log(_SIZES_UVP)))
    density *= size_uvp**2 / (2 * BIN_WIDTH_HZ) / density[:, in_band(fine, (30, 40))].mean()
    signals = coloured_noise(density, rng)

    centers = np.zeros(2)
    n_rhythms = rng.integers(1, 4) if n_rhythms is None else n_rhythms
    while np.any(np.diff(centers) < 6):
        centers = np.sort(rng.uniform(*band_hz, n_rhythms))
    truth = []
    for usual_hz in centers:
        sd_hz, shape = min(rng.uniform(0.8, 2.8), usual_hz / 6), rng.integers(len(_SHAPES))
        usual_db, presence = rng.uniform(1.5, 7), rng.uniform(0.35, 1)
        for row in np.flatnonzero(rng.random(n_spectra) < presence):
            center_hz = usual_hz + rng.normal(0, 0.4)
            height_db = np.clip(usual_db + rng.normal(0, 0.8), 1.5, 7)
            peak = (10 ** (height_db / 10) - 1) * np.interp(center_hz, fine, density[row])
            signals[row] += bursts(peak * _SHAPES[shape]((fine - center_hz) / sd_hz), rng)
            truth.append((row, center_hz, height_db))

    background = np.sqrt(2 * BIN_WIDTH_HZ * np.array([np.interp(FREQS, fine, d) for d in density]))
    rhythms = pd.DataFrame(
        np.reshape(truth, (-1, 3)), columns=["spectrum", "center_hz", "height_db"]
    )
    return Hemisphere(signals, background, rhythms.astype({"spectrum": int}))


def coloured_noise(density: Array, rng: np.random.Generator, n_samples: int = N_SAMPLES) -> Array:
    """Return Gaussian noise of a density in µV²/Hz, given at the frequencies of its FFT."""
    white = np.fft.rfft(rng.standard_normal((*density.shape[:-1], n_samples)))
    return np.fft.irfft(white * np.sqrt(density * SAMPLE_RATE_HZ / 2), n_samples)


def bursts(density: Array, rng: np.random.Generator, n_samples: int = N_SAMPLES) -> Array:
    """Return noise of about this density, which waxes and wanes in bursts of about a second."""
    fine = np.fft.rfftfreq(n_samples, 1 / SAMPLE_RATE_HZ)
    drive = coloured_noise(np.exp(-((fine / 0.6) ** 2)), rng, n_samples)
    envelope = 0.2 + expit(3 * drive / drive.std() - 1)
    return coloured_noise(density, rng, n_samples) * envelope / np.sqrt(np.mean(envelope**2))


def mark_true(listed: pd.DataFrame, truth: pd.DataFrame, score: str) -> np.ndarray:
    """Mark the listed rhythms within 2 Hz of a true one, which only the best scored may claim."""
    pairs = listed.reset_index(drop=True).reset_index(names="listed")
    pairs = pairs.merge(truth.reset_index(drop=True).reset_index(names="true"), on="spectrum")
    pairs = pairs[(pairs.center_hz_x - pairs.center_hz_y).abs() <= TOLERANCE_HZ]
    claims = pairs.sort_values(score, ascending=False).drop_duplicates("true")
    return np.isin(np.arange(len(listed)), claims.listed)
