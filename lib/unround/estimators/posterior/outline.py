"""Find the mean spectrum, and how uncertain it is, by expectation propagation (EP).

Inside a long run at one level, Gibbs sampling moves the mean so slowly that it stays where it
began. So the mean is first found without sampling, in a simpler model whose noise is independent::

    x_ik = c_ik + ε_ik,    c_i = μ + B z_i,    ε_ik ~ N(0, σ_k²)

    μ ~ N(0, P + K(φ)),    z_i ~ N(0, I)

``B`` holds a gain, a tilt and a row of bumps. EP stands a Gaussian *site* in for each interval,
and refines each site given all the others. An interval that the curve passes well inside gets a
flat site, so a run is placed by where it begins and ends, and not at the middle of its interval.
"""

from dataclasses import dataclass

import numpy as np

from unround.device import Array
from unround.estimators.posterior.covariance import (
    WELCH_SD,
    KernelSum,
    bell,
    invert,
    log_axis,
    relative_frequency,
)
from unround.estimators.truncated_normal import truncated_moments

_PASSES = 8
_DAMPING = 0.7
_GAIN_SD, _TILT_SD, _BUMP_SD = 0.3, 0.1, 0.06
_BUMP_SPACING = 0.15  # in the logarithm of frequency plus 10 Hz
_BASIS_PRIOR_COUNT = 2  # the weight of these sizes, in spectra
_NOISE_PRIOR_COUNT = 20  # the weight of the usual noise in each bin's own, in spectra


@dataclass(frozen=True)
class Outline:
    """The Gaussian posterior of ``μ`` and of each ``z_i``."""

    mean: Array
    mean_covariance: Array
    mean_prior_precision: Array
    """``(P + K(φ))⁻¹``."""
    scores: Array
    """The mean of each ``z_i``, with shape (n_spectra, n_basis)."""
    score_covariances: Array
    """Of each ``z_i``, given ``μ``."""
    basis: Array
    curves: Array
    """With ``curve_variances``, the moments of each ``c_ik``."""
    curve_variances: Array

    def draw_curves(self, rng: np.random.Generator) -> Array:
        """Draw each ``c_i`` given the mean."""
        normal = rng.standard_normal((*self.scores.shape, 1))
        errors = np.linalg.cholesky(self.score_covariances) @ normal
        return self.curves + errors[..., 0] @ self.basis.T


def fit_outline(
    start: Array, lower: Array, upper: Array, freqs: Array, of_mean: KernelSum
) -> tuple[Outline, Array]:
    """Fit log intervals of shape (n_spectra, n_bins). Return the outline, and each bin's ``σ``.

    Every pass also improves ``φ``, ``σ`` and the sizes in ``B``. The first sites lie at ``start``,
    and are so weak that all of a bin's wide intervals together count as one.
    """
    basis = _basis(freqs)
    sizes, noise = np.ones(basis.shape[1]), np.full(len(freqs), WELCH_SD**2)
    weights = 1 / (noise + len(start) * np.minimum(upper - lower, 2) ** 2 / 12)
    sites = np.stack([weights, weights * start])
    outline = _combine(sites, basis, of_mean.matrix)
    for _ in range(_PASSES):
        refined, noise = _refine(sites, outline, noise, lower, upper)
        sites += _DAMPING * (refined - sites)
        sizes = _resize(sizes, outline)
        prior = outline.mean_prior_precision
        marginal = prior - prior @ outline.mean_covariance @ prior  # (K + the sites' error)⁻¹
        of_mean.improve((prior @ outline.mean)[None], marginal)
        outline = _combine(sites, basis * sizes, of_mean.matrix)
    return outline, np.sqrt(noise)


def _basis(freqs: Array) -> Array:
    """Return ``B`` at its typical sizes. Were its bumps broader, rhythms would pass for noise."""
    places = np.log1p(freqs / 10) / _BUMP_SPACING
    bumps = bell(places[:, None] - np.arange(round(places[-1]) + 1), 0.7)
    heights = _BUMP_SD / np.sqrt(relative_frequency(freqs))
    gain, tilt = np.full(len(freqs), _GAIN_SD), _TILT_SD * log_axis(freqs)
    return np.column_stack([gain, tilt, heights[:, None] * bumps])


def _combine(sites: Array, basis: Array, mean_prior: Array) -> Outline:
    """Condition on the sites ``exp(pull c - weight c²/2)``, integrating out each ``z_i`` first."""
    weights, pulls = sites
    shapes = np.ascontiguousarray(basis.T)
    weighted = shapes * weights[:, None]
    covariances: Array = np.linalg.inv(np.eye(len(shapes)) + weighted @ basis)
    gains = covariances @ weighted  # how z_i falls as μ rises
    alone = np.einsum("irs,is->ir", covariances, pulls @ basis)  # z_i, were μ zero

    prior, stacked = invert(mean_prior), gains.reshape(-1, len(basis))
    seen = np.diag(weights.sum(axis=0)) - weighted.reshape(stacked.shape).T @ stacked
    covariance = invert(prior + seen)
    mean = covariance @ np.sum(pulls - weights * (alone @ shapes), axis=0)

    scores, shared = alone - gains @ mean, (stacked @ covariance).reshape(gains.shape)
    spread = (covariances + shared @ gains.swapaxes(1, 2)) @ shapes
    spread -= 2 * shared
    variances = covariance.diagonal() + np.einsum("irk,rk->ik", spread, shapes)
    curves = mean + scores @ shapes
    return Outline(mean, covariance, prior, scores, covariances, basis, curves, variances)


def _refine(
    sites: Array, outline: Outline, noise: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """Return the sites that match each interval's moments given the rest, and a better ``σ²``.

    Each bin's ``σ²`` is drawn towards their harmonic mean, which ignores a bin that holds a line.
    """
    weights, pulls = sites
    # Each c_ik given all the sites but its own.
    spread = 1 / (1 / outline.curve_variances - weights)
    centre = spread * (outline.curves / outline.curve_variances - pulls)
    total = spread + noise
    mean, variance = truncated_moments(centre, np.sqrt(total), lower, upper)
    slope, curvature = (mean - centre) / total, np.maximum(1 - variance / total, 0) / total
    sites = np.stack([curvature, curvature * centre + slope]) / (1 - curvature * spread)

    counts, squares = noise * curvature.sum(axis=0), np.square(noise * slope).sum(axis=0)
    usual = (counts.sum() + 1) / (np.sum(counts / noise) + 1 / WELCH_SD**2)
    return sites, (squares + _NOISE_PRIOR_COUNT * usual) / (counts + _NOISE_PRIOR_COUNT)


def _resize(sizes: Array, outline: Outline) -> Array:
    """Scale each column of ``B`` so that its scores vary as much as the data can show."""
    n_spectra = len(outline.scores)
    counts = (n_spectra - 1) * (1 - outline.score_covariances.mean(axis=0).diagonal())
    squares = n_spectra * outline.scores.var(axis=0) * sizes**2
    return np.sqrt((squares + _BASIS_PRIOR_COUNT) / (counts + _BASIS_PRIOR_COUNT))
