"""Learn the prior of log amplitude from intervals alone.

The mean ``μ`` is outlined first (:mod:`.outline`). Then each round of stochastic EM draws every
spectrum within its intervals, draws ``μ``, and moves the covariance towards those draws. The later
rounds are averaged.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from unround.device import Array
from unround.estimators.posterior.covariance import (
    WELCH_SD,
    Hyperprior,
    KernelSum,
    backbone,
    invert,
    learn_directions,
)
from unround.estimators.posterior.gibbs import TAIL_DOF, plan_moves, sweep_rows
from unround.estimators.posterior.outline import fit_outline
from unround.estimators.posterior.sampler import smooth_start

# The kernels are white, Welch, 2 Hz, 5 Hz, 15 Hz and broad. Where one edge of an interval is all
# that the spectra show, only noise that is the same at every frequency tells how far off it lies.
_AROUND_MEAN = Hyperprior(
    typical_sd=(0.01, WELCH_SD, 0.02, 0.03, 0.04, 0.12),
    falloff=(0.0, 0.0, 0.5, 0.7, 0.5),
    shared_spread=(1.0, 1.0, 1.5, 1.5, 1.5, 1.5),
    local_spread=(1.0, 0.15, 1.5, 1.5, 1.0, 0.0),
)
_OF_MEAN = Hyperprior(
    typical_sd=(0.005, 0.005, 0.02, 0.04, 0.08, 0.7),
    falloff=(0.0, 0.0, 0.5, 0.7, 0.3),
    shared_spread=(0.5, 0.5, 0.5, 0.5, 0.5, 0.5),
    local_spread=(2.0, 2.0, 2.0, 1.5, 1.5, 0.0),
)

_OUTLINED_SPECTRA = 32
_ROUNDS = 8
_SETTLING_ROUNDS = 2

# The outline understates the mean's uncertainty: it takes noise for independent, and φ for known.
_DOUBT = 3


@dataclass(frozen=True)
class Prior:
    """What is known of a spectrum's log amplitude before its own intervals are seen."""

    mean: Array
    covariance: Array
    """``Σ``, plus the uncertainty that remains in the mean."""
    noise_scale: float
    shrinkage: float


def learn_prior(
    start: Array, lower: Array, upper: Array, freqs: Array, rng: np.random.Generator
) -> Prior:
    """Learn from log intervals and a point in each, all of shape (n_spectra, n_bins).

    The spectra must be in random order. Only the first few are outlined, and they alone are
    learned from until the draws of the others have settled.
    """
    level, first = start.mean(), slice(_OUTLINED_SPECTRA)
    start, lower, upper = start - level, lower - level, upper - level
    of_mean = KernelSum(freqs, _OF_MEAN, backbone(freqs))
    outline, noise_sd = fit_outline(start[first], lower[first], upper[first], freqs, of_mean)
    around_mean = KernelSum(freqs, _AROUND_MEAN)
    mean, covariance = outline.mean, around_mean.matrix

    # The chains start as scattered as the spectra, since EM is slow to regain lost variance.
    x = mean + smooth_start(start - mean, lower - mean, upper - mean)
    x[first] = outline.draw_curves(rng)
    x = np.clip(x + noise_sd * around_mean.draw_noise(len(x), rng), lower, upper)

    rounds = []
    for count in range(_ROUNDS):
        precision = invert(covariance)
        residuals, weights = _draw_residuals(x - mean, lower - mean, upper - mean, precision, rng)
        x = mean + residuals
        rows = first if count < _SETTLING_ROUNDS else slice(None)
        weights = weights[rows]
        mean = _draw_mean(x[rows], weights, precision, outline.mean_prior_precision, rng)

        scaled = (x[rows] - mean) * np.sqrt(weights / weights.mean())[:, None]
        base_precision = invert(around_mean.matrix)
        around_mean.improve(scaled @ base_precision, base_precision)
        directions, shrinkage = learn_directions(scaled, around_mean.matrix)
        covariance = around_mean.matrix + directions.T @ directions
        rounds.append((mean, covariance, around_mean.noise_scale(), shrinkage))
    mean, covariance, noise_scale, shrinkage = (
        np.mean(each, axis=0) for each in zip(*rounds[_SETTLING_ROUNDS:], strict=True)
    )
    doubt = _DOUBT * outline.mean_covariance
    return Prior(level + mean, covariance + doubt, float(noise_scale), float(shrinkage))


def _draw_mean(
    x: Array, weights: Array, precision: Array, prior_precision: Array, rng: np.random.Generator
) -> Array:
    """Draw ``μ`` given spectra ``x_i ~ N(μ, Σ / weight_i)``."""
    root = np.linalg.cholesky(weights.sum() * precision + prior_precision)
    pull = precision @ (weights @ x) + root @ rng.standard_normal(len(root))
    return cho_solve((root, True), pull, check_finite=False)


def _draw_residuals(
    residuals: Array, lower: Array, upper: Array, precision: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Sweep every spectrum once. Return the new ``x - μ``, and the expectation of ``1/s``."""
    n_rows, n_bins = residuals.shape
    moves = plan_moves(precision)
    uniforms = rng.random((n_rows, 1, len(moves.widths)))
    chi_squares = rng.chisquare(TAIL_DOF + n_bins, (n_rows, 1))
    drawn = residuals.copy()
    distances = sweep_rows(drawn, lower, upper, moves, uniforms, chi_squares)
    return drawn, (TAIL_DOF + n_bins) / (TAIL_DOF + distances)
