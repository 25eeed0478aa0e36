"""Learn the prior of log amplitude from intervals alone, by stochastic EM.

Each round draws every spectrum within its intervals, draws the mean ``μ``, and moves the two
covariances towards those draws. The later rounds are averaged.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from unround.device import Array
from unround.estimators.posterior.covariance import (
    WELCH,
    Hyperprior,
    KernelSum,
    invert,
    learn_directions,
)
from unround.estimators.posterior.gibbs import TAIL_DOF, plan_moves, run_chain, sweep_rows

# The kernels are white, Welch, 2 Hz, 5 Hz, 15 Hz and broad. Welch noise starts at √(1.056/4m) for
# the m = 57 frames of 30 s.
_AROUND_MEAN = Hyperprior(
    typical_sd=(0.01, 0.068, 0.02, 0.03, 0.04, 0.12),
    shared_spread=(2.0, 1.0, 1.5, 1.5, 1.5, 1.5),
    local_spread=(1.5, 0.3, 1.5, 1.5, 1.0, 0.0),
)
_OF_MEAN = Hyperprior(
    typical_sd=(0.005, 0.005, 0.02, 0.06, 0.15, 1.0),
    shared_spread=(1.0, 1.0, 1.0, 1.0, 1.0, 1.0),
    local_spread=(3.0, 3.0, 2.5, 2.0, 1.5, 0.0),
)

_ROUNDS = 28
_SETTLING_ROUNDS = 12
_MEAN_SWEEPS = 8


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
    """Learn from log intervals and a point in each, all of shape (n_spectra, n_bins)."""
    around_mean, of_mean = KernelSum(freqs, _AROUND_MEAN), KernelSum(freqs, _OF_MEAN)
    level = start.mean()
    x, lower, upper = start - level, lower - level, upper - level
    mean, covariance = x.mean(axis=0), around_mean.matrix()
    directions = np.empty((0, len(freqs)))
    weights = np.ones(len(x))
    rounds = []
    for _ in range(_ROUNDS):
        average, error = weights @ x / weights.sum(), covariance / weights.sum()
        of_mean.improve(average[None], invert(of_mean.matrix() + error))
        mean_precision = invert(of_mean.matrix())
        precision = invert(covariance)
        mean = _draw_mean(average, weights.sum() * precision, mean_precision, rng)
        residuals, weights = _draw_residuals(x - mean, lower - mean, upper - mean, precision, rng)
        means = _shift_mean(mean, lower - residuals, upper - residuals, mean_precision, rng)
        x = means[-1] + residuals

        scaled = residuals * np.sqrt(weights / weights.mean())[:, None]
        around_mean.improve(scaled, invert(around_mean.matrix()))
        base = around_mean.matrix()
        directions, shrinkage = learn_directions(scaled, base)
        covariance = base + directions.T @ directions
        noise_scale = np.sqrt(np.median(around_mean.terms()[WELCH].diagonal()))
        rounds.append(Prior(level + means[-1], covariance, noise_scale, shrinkage))
    return _pool(rounds[_SETTLING_ROUNDS:])


def _draw_mean(
    average: Array, average_precision: Array, mean_precision: Array, rng: np.random.Generator
) -> Array:
    """Draw ``μ`` given the spectra, whose weighted average is ``μ`` plus Gaussian error."""
    root = np.linalg.cholesky(average_precision + mean_precision)
    pull = average_precision @ average + root @ rng.standard_normal(len(average))
    return cho_solve((root, True), pull)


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


def _shift_mean(
    mean: Array, lower: Array, upper: Array, mean_precision: Array, rng: np.random.Generator
) -> Array:
    """Redraw ``μ`` given the residuals, so that all the spectra move with it.

    Where every spectrum stores the same level, the draws pin ``μ`` far more tightly than the
    intervals do. Without this move it would stay where it started, and seem certain.
    """
    moves = plan_moves(mean_precision)
    uniforms = rng.random((_MEAN_SWEEPS, len(moves.widths)))
    least, most = lower.max(axis=0), upper.min(axis=0)
    return run_chain(mean, least, most, moves, uniforms, np.empty(0), np.inf)[0]


def _pool(rounds: list[Prior]) -> Prior:
    """Average the rounds, adding the spread of their means to the covariance.

    The spread counts twice. It matters only where the intervals hardly hold the mean, and there
    the rounds follow each other so closely that they show as little as half its variance.
    """
    means = np.array([each.mean for each in rounds])
    return Prior(
        means.mean(axis=0),
        np.mean([each.covariance for each in rounds], axis=0) + 2 * np.cov(means.T),
        float(np.mean([each.noise_scale for each in rounds])),
        float(np.mean([each.shrinkage for each in rounds])),
    )
