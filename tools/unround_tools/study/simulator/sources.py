"""Sources of signal: a stationary carrier under an envelope, seen by several channels."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unround.device import BIN_WIDTH_HZ, FFT_SIZE, SAMPLE_RATE_HZ, Array

_HANN = np.hanning(FFT_SIZE + 1)[:-1]
_N_LAGS = FFT_SIZE - 1  # the window's first sample is zero, so no frame weighs a longer lag


@dataclass(frozen=True)
class Source:
    """The signal ``mixing @ carriers * envelope``."""

    carriers: Array
    """Independent stationary processes, of shape ``(n_carriers, n_samples)``."""
    autocovariance: Array
    """Of each carrier, at lags of 0 to 254 samples."""
    mixing: Array
    """Of shape ``(n_channels, n_carriers)``."""
    envelope: Array

    def samples_uv(self) -> Array:
        """Return what each channel records, with shape ``(n_channels, n_samples)``."""
        signals = self.carriers * self.envelope
        return self.mixing @ signals if len(signals) > 1 else self.mixing * signals  # the quicker

    def expected_power(self, segment_samples: int) -> Array:
        """Average the squared Welch amplitude over carriers, with the envelope held as it is.

        Welch's estimate is linear in the signal's lagged products, whose expectation is the
        carrier's autocovariance times the envelope's lagged products. This is exact but for
        bins 0 and 1, where removing each frame's mean makes it a close approximation.

        Returns
        -------
        array of shape (n_channels, n_segments, 129)
        """
        n_segments = len(self.envelope) // segment_samples
        segments = self.envelope[: n_segments * segment_samples].reshape(-1, segment_samples)
        if np.ptp(self.envelope) == 0:
            segments = segments[:1, :FFT_SIZE]  # every frame is alike
        frames = sliding_window_view(segments, FFT_SIZE, axis=1)[:, :: FFT_SIZE // 2]
        products = _lagged_products(frames * _HANN) / _lagged_products(_HANN[None])
        power = (products * self.autocovariance) @ _welch_response().T
        power = np.broadcast_to(np.maximum(power, 0), (n_segments, power.shape[1]))
        return np.square(self.mixing).sum(axis=1)[:, None, None] * power


def gaussian_source(
    amplitudes_uvp: Array, mixing: Array, envelope: Array, rng: np.random.Generator
) -> Source:
    """Make a source of Gaussian carriers, given their spectrum at :func:`frequencies`."""
    n_samples = len(envelope)
    gain = amplitudes_uvp * np.sqrt(FFT_SIZE) / 2  # of the filter that shapes unit white noise
    spectra = rng.standard_normal((mixing.shape[1], len(gain), 2)).view(complex)[..., 0]
    spectra *= gain * np.sqrt(n_samples / 2)
    autocovariance = fft.irfft(gain**2, n_samples)[:_N_LAGS].copy()
    return Source(fft.irfft(spectra, n_samples), autocovariance, mixing, envelope)


def sinusoid_source(
    frequency_hz: float, mixing: Array, envelope: Array, rng: np.random.Generator
) -> Source:
    """Make a source whose carrier is a sinusoid of 1 µV peak, with a random phase."""
    angles = 2 * np.pi * frequency_hz * np.arange(len(envelope)) / SAMPLE_RATE_HZ
    carrier = np.cos(angles + rng.uniform(0, 2 * np.pi))
    return Source(carrier[None], np.cos(angles[:_N_LAGS]) / 2, mixing, envelope)


def fluctuation(n_samples: int, seconds: float, depth: float, rng: np.random.Generator) -> Array:
    """Draw a log-normal envelope with a mean square near 1.

    Its logarithm has the standard deviation ``depth``, and takes a new value every ``seconds``.
    """
    position = np.arange(n_samples, dtype=float) / (seconds * SAMPLE_RATE_HZ) + rng.uniform()
    knots = rng.normal(size=int(position[-1]) + 2)
    return np.interp(position, np.arange(len(knots)), np.exp(depth * knots - depth**2))


def frequencies(n_samples: int) -> Array:
    """Return the frequencies in Hz of a whole recording's Fourier transform."""
    return fft.rfftfreq(n_samples, 1 / SAMPLE_RATE_HZ)


def _lagged_products(frames: Array) -> Array:
    """Sum ``x[t] x[t + lag]`` within each frame, and average over the last axis but one."""
    spectra = fft.rfft(frames, 2 * FFT_SIZE)
    power = np.vecdot(spectra.mT, spectra.mT).real / frames.shape[-2]
    return fft.irfft(power)[..., :_N_LAGS]


@cache
def _welch_response() -> Array:
    """Return the matrix that takes an autocovariance to the expected squared Welch amplitude."""
    bins = np.arange(FFT_SIZE // 2 + 1)
    tapers = _HANN * np.exp(-2j * np.pi * np.outer(bins, np.arange(FFT_SIZE)) / FFT_SIZE)
    tapers -= tapers.mean(axis=1, keepdims=True)  # Welch removes each frame's mean
    response = 2 * _lagged_products(np.stack([tapers.real, tapers.imag], axis=1))
    response[:, 1:] *= 2  # negative lags
    response[1:-1] *= 2  # negative frequencies
    return response * 2 * BIN_WIDTH_HZ / (SAMPLE_RATE_HZ * np.sum(_HANN**2))
