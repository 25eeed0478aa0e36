"""What a spectrum is made of, in natural log amplitude: background, atoms and Welch noise.

::

    x = b + Σ_k h_k g(a_k) + e,        b ~ N(0, s K),    e ~ N(0, s σ² R)

The background ``b`` integrates out, so ``r = x - Σ h g`` has the precision ``Q / s``, where
``Q = (K + σ² R)⁻¹`` is the same for every spectrum.
"""

from typing import NamedTuple

import numpy as np

from unround.device import BIN_WIDTH_HZ, Array
from unround.estimators.posterior.covariance import invert

BAND_HZ = (4.0, 90.0)
"""Where rhythms are reported."""
LEAST_NOISE = 0.064
"""The least ``σ``: just under the 0.068 of a steady signal, averaged over the 57 frames of 30 s."""
LINE_SD_BINS = 0.6
"""The width that a Hann window gives a pure sinusoid."""

_SDS_HZ = (1.0, 1.5, 2.2, 3.3, 5.0)
_SPACING_SDS = 0.75
_RHYTHMS_EXPECTED, _LINES_EXPECTED, _FILTERS_EXPECTED = 1.0, 0.2, 0.1
# Butterworth corners in Hz and orders, which are negative for a high-pass filter.
_FILTERS = ((10, -1), (10, -2), (10, -4), (10, -8), (45, 4), (70, 4), (100, 4))
# Hann frames that overlap by half correlate neighbouring bins by 0.47, and the next by 0.05.
_WELCH_LENGTH_BINS = 0.816
_STRIDE_BINS = (5, 16)


class Atoms(NamedTuple):
    """The dictionary, a row for each shape ``g``: Gaussian bumps, and then filters' roll-offs."""

    shapes: Array
    centers_hz: Array
    sds_hz: Array
    """0 for a filter, which is part of the background."""
    bins: np.ndarray
    """The bin at each centre."""
    rates: Array
    """How often each occurs in a spectrum of which nothing is known."""


class Model(NamedTuple):
    """The products with ``Q`` that every sweep needs."""

    directions: Array
    """``d``, along which ``x`` moves: each bin alone, and then smooth stretches of bins."""
    spans: np.ndarray
    """Each direction is positive from the first column to before the second."""
    pulls: Array
    """``Qd``."""
    stiffness: Array
    """``dᵀQd``."""
    shapes: Array
    """``G``, whose rows are the atoms."""
    projector: np.ndarray
    """``GQ``."""
    overlaps: np.ndarray
    """``GQGᵀ``."""
    norms: Array
    """``gᵀQg``."""
    least_scale: float
    """The ``s`` below which the noise would be less than any snapshot's."""
    to_noise: Array
    """``σ²QR``, so that ``r @ to_noise`` is the mean of ``e`` given ``r``."""
    doubt: Array
    """The covariance of ``e``, and so of ``b``, given ``r`` and ``s = 1``."""


def bin_width(freqs: Array) -> float:
    """Return the spacing of the bins in Hz."""
    return float(np.median(np.diff(freqs))) if len(freqs) > 1 else BIN_WIDTH_HZ


def make_atoms(freqs: Array) -> Atoms:
    """Lay bumps of each width along the axis, a little past the band so that none piles up."""
    line_sd = LINE_SD_BINS * bin_width(freqs)
    widths = [line_sd, *(sd for sd in _SDS_HZ if sd > 1.3 * line_sd)]
    grids = [np.arange(3.5, 96, max(_SPACING_SDS * sd, 0.25)) for sd in widths]
    centers, sds = np.concatenate(grids), np.repeat(widths, [len(grid) for grid in grids])
    fits = (sds <= centers / 3.5) & (centers >= freqs[0]) & (centers <= freqs[-1])
    centers, sds = centers[fits], sds[fits]

    # Each width is as likely as the next, and each octave above 10 Hz nearly so.
    lines, rates = sds == line_sd, sds / (centers + 10)
    rates[lines] = _LINES_EXPECTED / max(lines.sum(), 1)
    rates[~lines] *= _RHYTHMS_EXPECTED / (rates[~lines].sum() or 1)

    filters = np.array([-np.log1p((np.maximum(freqs, 2) / hz) ** (2 * n)) for hz, n in _FILTERS])
    none = np.zeros(len(filters))
    shapes = np.vstack([bell(freqs - centers[:, None], sds[:, None]), filters])
    return Atoms(
        shapes,
        np.append(centers, none),
        np.append(sds, none),
        shapes.argmax(axis=1),
        np.append(rates, none + _FILTERS_EXPECTED / len(filters)),
    )


def background_covariance(freqs: Array) -> Array:
    """Return ``K``: a vague power law, which bends at a knee and a floor, and ripples faintly."""
    logs = np.log((freqs + 1) / 20)
    power_law = 3.0**2 + 1.0**2 * np.outer(logs, logs)
    bends = 0.45**2 * bell(logs[:, None] - logs, 1.4) + 0.08**2 * bell(logs[:, None] - logs, 0.75)
    ripples = 0.012**2 * bell(freqs[:, None] - freqs, 4.0)
    lowest_bins = np.diag(bell(freqs, 0.7))  # drift, detrending and the 1 Hz filter
    return power_law + bends + ripples + lowest_bins


def make_model(freqs: Array, atoms: Atoms, noise_scale: float) -> Model:
    """Work out ``Q`` and its products, for Welch noise of standard deviation ``σ``."""
    bins = np.arange(len(freqs), dtype=float)
    noise = noise_scale**2 * bell(bins[:, None] - bins, _WELCH_LENGTH_BINS)
    precision = invert(background_covariance(freqs) + noise)

    offsets = np.vstack([(bins - bins[::half, None]) / half for half in _STRIDE_BINS])
    stretches = np.where(np.abs(offsets) < 1, np.cos(offsets * np.pi / 2) ** 2, 0)
    directions = np.vstack([np.eye(len(bins)), stretches])
    first = np.argmax(directions > 0, axis=1)
    pulls, projector = directions @ precision, atoms.shapes @ precision
    return Model(
        directions,
        np.column_stack([first, first + np.count_nonzero(directions, axis=1)]),
        pulls,
        np.sum(pulls * directions, axis=1),
        atoms.shapes,
        projector.astype(np.float32),
        (projector @ atoms.shapes.T).astype(np.float32),
        np.sum(projector * atoms.shapes, axis=1),
        (LEAST_NOISE / noise_scale) ** 2,
        precision @ noise,
        noise - noise @ precision @ noise,
    )


def bell(distance: Array, sd: Array | float) -> Array:
    """Return a Gaussian curve of height 1, with no tail so small as to slow the arithmetic."""
    squared = (distance / sd) ** 2
    return np.exp(-np.minimum(squared, 40) / 2) * (squared < 40)
