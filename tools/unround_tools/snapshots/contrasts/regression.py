r"""Generalized least squares with errors that drift over days and follow the hour of the day.

For the values :math:`y` of one measure, at times :math:`t`,

.. math::

    y = X \beta + H u + d(t) + e, \qquad
    e \sim N(0, \sigma^2 I), \quad u \sim N(0, \sigma^2 \kappa I), \quad
    \operatorname{cov}(d(s), d(t)) = \sigma^2 \lambda \exp(-|s - t| / \tau).

A few dozen snapshots say little about :math:`\tau`, :math:`\lambda` and :math:`\kappa`, and taking
their best values as known makes intervals too narrow. So every combination on a grid is fitted,
and the fits are averaged, each weighted by its restricted likelihood.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import lapack

from unround.device import Array

MEMORIES_DAYS = (1 / 48, 1 / 4, 1, 4, 16, 64)
r""":math:`\tau`, the time over which the drift forgets its past."""
DRIFT_RATIOS = (0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
r""":math:`\lambda`, the variance of the drift over that of the noise."""
DAILY_RATIOS = (0.01, 0.1, 1, 10)
r""":math:`\kappa`, the variance of the daily cycle's finer shape over that of the noise."""


@dataclass(frozen=True)
class Estimates:
    """Contrasts, each array of shape ``(n_contrasts, n_measures)``."""

    difference: Array
    standard_error: Array
    degrees_of_freedom: Array


def estimate_contrasts(
    values: Array, fixed: Array, daily: Array, days: Array, contrasts: Array
) -> Estimates:
    """Estimate contrasts of the fixed effects, for each measure on its own.

    Parameters
    ----------
    values : array of shape (n_snapshots, n_measures)
        Finite values, which the fixed effects do not fit exactly.
    fixed : array of shape (n_snapshots, n_fixed)
        :math:`X`, of full column rank.
    daily : array of shape (n_snapshots, n_daily)
        :math:`H`, which may have no columns.
    days : array of shape (n_snapshots,)
        Times, in ascending order. If all are equal there is no drift.
    contrasts : array of shape (n_contrasts, n_fixed)
        Weights on the fixed effects.
    """
    n_snapshots, n_fixed = fixed.shape
    n_daily, df = daily.shape[1], n_snapshots - n_fixed
    n_terms = n_fixed + n_daily
    grams, log_dets = _whitened_grams(np.hstack([fixed, daily, values]), days)
    ratios = np.array(DAILY_RATIOS if n_daily else [1.0])
    ridges = np.diag(np.arange(n_terms) >= n_fixed) / ratios[:, None, None]

    # The leading axes are (drift, daily ratio), and are averaged over below.
    information = grams[:, None, :n_terms, :n_terms] + ridges
    cross = grams[:, None, :n_terms, n_terms:]
    inverse = np.linalg.inv(information)
    effects = inverse @ cross
    squares = np.diagonal(grams, axis1=1, axis2=2)[:, None, n_terms:] - (cross * effects).sum(2)
    log_det = log_dets[:, None] + n_daily * np.log(ratios) + np.linalg.slogdet(information)[1]
    log_likelihood = -0.5 * (log_det[..., None] + df * np.log(squares))
    weights = np.exp(log_likelihood - log_likelihood.max(axis=(0, 1)))

    differences = contrasts @ effects[..., :n_fixed, :]
    spreads = (contrasts @ inverse[..., :n_fixed, :n_fixed] * contrasts).sum(axis=-1)
    variances = spreads[..., None] * squares[..., None, :] / df
    return _average(differences, variances, weights / weights.sum(axis=(0, 1)), df)


def _average(differences: Array, variances: Array, weights: Array, df: int) -> Estimates:
    """Merge the fits. Their disagreement adds to the variance, and costs degrees of freedom."""

    def mean(x: Array) -> Array:
        return np.einsum("abcm,abm->cm", x, weights)

    difference, within = mean(differences), mean(variances)
    variance = within + mean((differences - difference) ** 2)
    # Satterthwaite: a variance with k degrees of freedom has a relative variance of 2 / k.
    unsteadiness = 2 / df + mean((variances / within - 1) ** 2)
    return Estimates(difference, np.sqrt(variance), 2 / unsteadiness)


def _whitened_grams(columns: Array, days: Array) -> tuple[Array, Array]:
    """Return ``A' inv(V) A`` and ``log det V`` for each drift, where V is noise plus drift.

    The drift is Markov, so its precision over the distinct times is tridiagonal, and Woodbury's
    identity makes the cost linear in the number of snapshots.
    """
    plain = columns.T @ columns
    times, starts, counts = np.unique(days, return_index=True, return_counts=True)
    if len(times) == 1:
        return plain[None], np.zeros(1)
    sums = np.asfortranarray(np.add.reduceat(columns, starts))
    grams, log_dets = [], []
    for memory, ratio in product(MEMORIES_DAYS, DRIFT_RATIOS):
        kept = np.exp(-np.diff(times) / memory)
        precisions = 1 / (ratio * np.append(1, 1 - kept**2))  # of each state, given the last
        diagonal = counts + precisions + np.append(kept**2 * precisions[1:], 0)
        pivots, _, solved, _ = lapack.dptsv(diagonal, -kept * precisions[1:], sums)
        grams.append(plain - sums.T @ solved)
        log_dets.append(np.log(pivots / precisions).sum())
    return np.array(grams), np.array(log_dets)
