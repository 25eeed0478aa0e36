"""Covariances of log amplitude across frequency, and how their weights are learned.

A covariance is a sum of stationary kernels ``k_j``, each with a variance that changes smoothly
along the spectrum through overlapping windows ``b_w``, where ``Σ_w b_w(f)² = 1``::

    K(f, f') = Σ_j Σ_w θ_jw b_w(f) k_j(f, f') b_w(f')

``log θ`` has a Gaussian hyperprior, so a few spectra give a sensible covariance and many give
their own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, lapack, solve_triangular

from unround.device import BIN_WIDTH_HZ, Array

# Hann frames at 50% overlap correlate neighbouring bins by 0.47, and the next by 0.05.
_WELCH_LENGTH_BINS = 0.816
_SMOOTH_LENGTHS_HZ = (2.0, 5.0, 15.0)
_WINDOW_SPACING = 1.25  # in √Hz, so that windows are narrow where spectra change fastest
_MAX_WINDOWS = 12
_NUGGET = 1e-5  # keeps every covariance well conditioned
_WELCH = 1  # its place among the kernels
_LOW_PASS_HZ = (100.0, 110.0)

WELCH_SD = 0.075
"""Typical Welch noise in log amplitude: ``√(1.056/4m)`` for the ``m`` frames of 25 s."""


@dataclass(frozen=True)
class Hyperprior:
    """Beliefs about the kernels: white, Welch, the three smooth ones, and the broad one."""

    typical_sd: tuple[float, ...]
    """The median of ``√θ`` at 25 Hz, in log amplitude."""
    falloff: tuple[float, ...]
    """The power of frequency by which it falls from 8 to 60 Hz, in all but the broad kernel."""
    shared_spread: tuple[float, ...]
    """The standard deviation of the part of ``log θ`` that all of a kernel's windows share."""
    local_spread: tuple[float, ...]
    """The standard deviation of the part that differs between windows."""


class KernelSum:
    """The covariance ``K(θ)`` plus a fixed part, starting at the hyperprior's median.

    The broad kernel has one weight, the last, and each of the others has one for every window.
    """

    def __init__(self, freqs: Array, hyperprior: Hyperprior, fixed: Array | float = 0.0) -> None:
        self.kernels, self.broad = _local_kernels(freqs), _broad_kernel(freqs)
        self.windows = _windows(freqs)
        self.fixed = fixed + _NUGGET * np.eye(len(freqs))
        sizes = [self.windows.shape[1]] * len(self.kernels) + [1]
        places = relative_frequency(freqs[self.windows.argmax(axis=0)])
        falls = np.append(np.outer(hyperprior.falloff, np.log(places)), 0)
        self.centre = 2 * (np.repeat(np.log(hyperprior.typical_sd), sizes) - falls)
        spreads = zip(sizes, hyperprior.shared_spread, hyperprior.local_spread, strict=True)
        self.stiffness = invert(block_diag(*(_weight_covariance(*each) for each in spreads)))
        self._set(self.centre)

    def noise_scale(self) -> float:
        """Return the standard deviation of the Welch kernel in the median bin."""
        return float(np.sqrt(np.median(self.windows**2 @ self.local_weights[_WELCH])))

    def draw_noise(self, n_rows: int, rng: np.random.Generator) -> Array:
        """Draw rows of Welch noise with unit variance."""
        root = np.linalg.cholesky(self.kernels[_WELCH] + _NUGGET * np.eye(len(self.matrix)))
        return rng.standard_normal((n_rows, len(root))) @ root.T

    def improve(self, scores: Array, precision: Array) -> None:
        """Step ``log θ`` towards its posterior mode, given rows ``r ~ N(0, K + anything fixed)``.

        With ``Q`` the precision of the rows, the scores are ``Qr``. With ``C = ∂K/∂log θ``, twice
        the gradient of the log likelihood is ``Σ rᵀQCQr - n tr(QC)``. The larger of these two
        terms bounds twice the curvature, which makes this a damped Newton step.
        """
        seen, expected = self._traces(scores.T @ scores), len(scores) * self._traces(precision)
        gradient = (seen - expected) / 2 - self.stiffness @ (self.log_weights - self.centre)
        curvature = np.diag(np.maximum(seen, expected) / 2) + self.stiffness
        self._set(self.log_weights + np.linalg.solve(curvature, gradient))

    def _set(self, log_weights: Array) -> None:
        self.log_weights = log_weights
        self.local_weights = np.exp(log_weights[:-1]).reshape(len(self.kernels), -1)
        self.matrix = self.fixed + np.exp(log_weights[-1]) * self.broad
        for kernel, weights in zip(self.kernels, self.local_weights, strict=True):
            self.matrix += kernel * ((self.windows * weights) @ self.windows.T)

    def _traces(self, matrix: Array) -> Array:
        """Return ``tr(matrix ∂K/∂log θ)`` for every weight."""
        local = [self.windows * ((matrix * kernel) @ self.windows) for kernel in self.kernels]
        return np.exp(self.log_weights) * np.append(
            np.sum(local, axis=1), np.vdot(matrix, self.broad)
        )


def backbone(freqs: Array) -> Array:
    """Return the covariance of a power law, and of the device's low-pass filter, of any size."""
    roll_offs = [np.log1p((freqs / corner_hz) ** 16) / 2 for corner_hz in _LOW_PASS_HZ]
    shapes = np.array([np.ones(len(freqs)), log_axis(freqs), *roll_offs])
    return shapes.T @ shapes


def log_axis(freqs: Array) -> Array:
    """Return log frequency about its mean, shifted by 2 Hz so that it reaches 0 Hz."""
    logs = np.log(freqs + 2)
    return logs - logs.mean()


def relative_frequency(freqs: Array) -> Array:
    """Return frequency over 25 Hz, held at the ends of the range in which rhythms grow rarer."""
    return np.clip(freqs, 8, 60) / 25


def learn_directions(residuals: Array, base: Array) -> tuple[Array, float]:
    """Find the directions in which rows vary more than ``base`` and chance allow.

    Whitened by ``base``, ``n`` rows of ``p`` bins with nothing more to them have no sample
    eigenvalue above ``(1 + √γ)²``, where ``γ = p/n``. One above it comes from a true eigenvalue
    ``ℓ`` with ``λ = ℓ + γℓ/(ℓ - 1)``, and its eigenvector has the squared cosine
    ``c² = (1 - γ/(ℓ - 1)²) / (1 + γ/(ℓ - 1))`` with the true one. The variance to add along it is
    ``(ℓ - 1)c²``.

    Returns
    -------
    directions : array of shape (n_directions, n_bins)
        ``W``, such that the covariance is ``base + WᵀW``.
    shrinkage : float
        The share of the sample's excess variance, ``Σ max(λ - 1, 0)``, that is put down to chance.
    """
    n_rows, n_bins = residuals.shape
    ratio = n_bins / n_rows
    root = np.linalg.cholesky(base)
    white = solve_triangular(root, residuals.T, lower=True, check_finite=False) / np.sqrt(n_rows)
    values, vectors = np.linalg.eigh(white.T @ white if ratio > 1 else white @ white.T)
    real = values > (1 + np.sqrt(ratio)) ** 2
    axes = white @ vectors[:, real] / np.sqrt(values[real]) if ratio > 1 else vectors[:, real]
    gap = values[real] - 1 - ratio
    spike = (gap + np.sqrt(np.maximum(gap**2 - 4 * ratio, 0))) / 2  # ℓ - 1
    added = np.maximum(spike**2 - ratio, 0) / (spike + ratio)
    shrinkage = 1 - added.sum() / np.sum(values[values > 1] - 1) if real.any() else 1.0
    return (root @ axes * np.sqrt(added)).T, float(shrinkage)


def invert(covariance: Array) -> Array:
    """Invert a positive definite matrix."""
    inverse_root, _ = lapack.dtrtri(np.linalg.cholesky(covariance).T, overwrite_c=True)
    return inverse_root @ inverse_root.T


def bell(distance: Array, length: float) -> Array:
    """Return a Gaussian curve, with no tail so small that it would slow the arithmetic."""
    squared = (distance / length) ** 2
    return np.where(squared < 80, np.exp(-np.minimum(squared, 80) / 2), 0)


def _local_kernels(freqs: Array) -> list[Array]:
    spacing_hz = np.median(np.diff(freqs)) if len(freqs) > 1 else BIN_WIDTH_HZ
    lengths_hz = (_WELCH_LENGTH_BINS * spacing_hz, *_SMOOTH_LENGTHS_HZ)
    local = [bell(freqs[:, None] - freqs, length) for length in lengths_hz]
    return [np.eye(len(freqs)), *local]


def _broad_kernel(freqs: Array) -> Array:
    return 1 + bell(log_axis(freqs)[:, None] - log_axis(freqs), 1.0)


def _windows(freqs: Array) -> Array:
    """Return ``b``, with shape (n_bins, n_windows)."""
    roots = np.sqrt(freqs) - np.sqrt(freqs[0])
    spacing = max(_WINDOW_SPACING, roots[-1] / (_MAX_WINDOWS - 1))
    windows = bell(roots[:, None] / spacing - np.arange(round(roots[-1] / spacing) + 1), 0.7)
    return windows / np.linalg.norm(windows, axis=1, keepdims=True)


def _weight_covariance(n_windows: int, shared: float, local: float) -> Array:
    """Return the hyperprior's covariance for one kernel, in which near windows are alike."""
    windows = np.arange(n_windows)
    return shared**2 + local**2 * 0.6 ** np.abs(windows[:, None] - windows)
