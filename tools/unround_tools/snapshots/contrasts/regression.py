r"""Generalized least squares with errors that drift over days and follow the hour of the day.

For the values :math:`y` of one measure, taken in bursts :math:`b` at times :math:`t`,

.. math::

    y = X \beta + H u + d(t) + s_b + e, \qquad e \sim N(0, \sigma^2), \quad
    u \sim N(0, \sigma^2 \kappa), \quad s_b \sim N(0, \sigma^2 \gamma), \quad
    \operatorname{cov}(d(t), d(t')) = \sigma^2 \lambda \exp(-|t - t'| / \tau).

A few dozen snapshots say little about :math:`\tau, \lambda, \gamma` and :math:`\kappa`, and taking
their best values as known makes intervals too narrow. So every combination on a grid is fitted,
and the fits are averaged, each weighted by its restricted likelihood.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import lapack

from unround.device import Array

MEMORIES_DAYS = (0.2, 1, 5, 25)
r""":math:`\tau`, the time over which the drift forgets its past."""
DRIFT_RATIOS = (0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
r""":math:`\lambda`. Like the other ratios, it is a variance over that of the noise."""
BURST_RATIOS = (0, 0.7, 2.5, 10)
r""":math:`\gamma`, for what snapshots of one event share, if in a row within half an hour."""
DAILY_RATIOS = (0.1, 0.5, 2.5, 12.5)
r""":math:`\kappa`, for the finer shape of the daily cycle."""
_BURST_DAYS = 0.5 / 24
_LEAST_GAP_DAYS = 1e-4  # at no gap, the drift's precision is infinite


@dataclass(frozen=True)
class Design:
    """What is known of the snapshots before any is measured, in order of time."""

    fixed: Array
    """:math:`X`, shape ``(n_snapshots, n_fixed)``, with orthonormal columns."""
    daily: Array
    """:math:`H`, shape ``(n_snapshots, n_daily)``. It may have no columns."""
    events: Array
    """Indicators, shape ``(n_snapshots, n_events)``."""
    days: Array
    """Shape ``(n_snapshots,)``. If all are equal, the errors are independent."""


def estimate_contrasts(values: Array, design: Design, contrasts: Array) -> Array:
    """Estimate contrasts of the fixed effects, for each measure on its own.

    Parameters
    ----------
    values : array of shape (n_snapshots, n_measures)
        Finite values, which the fixed effects do not fit exactly.
    design : Design
        The same for every measure.
    contrasts : array of shape (n_contrasts, n_fixed)
        Weights on the fixed effects.

    Returns
    -------
    array of shape (n_contrasts, n_measures, 3)
        The difference, its standard error, and the degrees of freedom of their ratio.
    """
    terms, errors = np.hstack([design.fixed, design.daily]), _Errors(design)
    (n_snapshots, n_terms), n_fixed = terms.shape, design.fixed.shape[1]
    df, columns = n_snapshots - n_fixed, np.hstack([terms, values])
    solutions = (errors.solve(columns, *point) for point in errors.grid)
    grams, log_dets = map(np.array, zip(*((columns.T @ x, d) for x, d in solutions), strict=True))
    ratios = np.array(DAILY_RATIOS if n_terms > n_fixed else [1.0])
    ridges = np.diag(np.arange(n_terms) >= n_fixed) / ratios[:, None, None]

    # The two leading axes run over the errors' grid and the daily ratios.
    information = grams[:, None, :n_terms, :n_terms] + ridges
    cross = grams[:, None, :n_terms, n_terms:]
    inverse = np.linalg.inv(information)
    effects = inverse @ cross
    squares = np.diagonal(grams, axis1=1, axis2=2)[:, None, n_terms:] - (cross * effects).sum(2)
    log_det = np.linalg.slogdet(information)[1] + (n_terms - n_fixed) * np.log(ratios)
    log_likelihood = -0.5 * ((log_det + log_dets[:, None])[..., None] + df * np.log(squares))
    weights = np.exp(log_likelihood - log_likelihood.max(axis=(0, 1)))

    def average(x: Array) -> Array:
        return np.einsum("abcm,abm->cm", x, weights / weights.sum(axis=(0, 1)))

    differences = contrasts @ effects[..., :n_fixed, :]
    spreads = (contrasts @ inverse[..., :n_fixed, :n_fixed] * contrasts).sum(axis=-1)
    variances = spreads[..., None] * squares[..., None, :] / df
    difference, variance = average(differences), average(variances)

    noise = np.empty_like(values)
    for measure in range(values.shape[1]):
        point, ratio = np.argwhere(weights[..., measure] == 1)[0]
        residuals = values[:, [measure]] - terms @ effects[point, ratio][:, [measure]]
        noise[:, [measure]] = errors.solve(residuals, *errors.grid[point])[0]
    scale, welch_df = _weigh_events(noise, design, contrasts)

    # The fits' disagreement adds to the variance, and costs degrees of freedom: by Satterthwaite,
    # a variance that has k of them has a relative variance of 2 / k.
    total = scale * variance + average((differences - difference) ** 2)
    unsteadiness = 2 / welch_df + average((variances / variance - 1) ** 2)
    return np.dstack([difference, np.sqrt(total), 2 / unsteadiness])


def _weigh_events(noise: Array, design: Design, contrasts: Array) -> tuple[Array, Array]:
    """Let each event have a noise of its own size, as Welch's t-test does.

    Return the factor by which that changes each contrast's variance, and its degrees of freedom.
    """
    df = design.events.T @ (1 - np.square(design.fixed).sum(axis=1))
    squares = design.events.T @ noise**2
    pooled = squares.sum(axis=0) / df.sum()
    # An event with less than one degree of freedom borrows the rest from the others.
    borrowed = np.maximum(1 - df, 0)[:, None]
    df = df[:, None] + borrowed
    relative = (squares / pooled + borrowed) / df + 1e-30  # equal values must not give 0 / 0
    shares = np.square(contrasts @ design.fixed.T) @ design.events
    parts = (shares / shares.sum(axis=1, keepdims=True))[..., None] * relative
    return parts.sum(axis=1), parts.sum(axis=1) ** 2 / (parts**2 / df).sum(axis=1)


class _Errors:
    """The covariance V of noise, bursts and drift, in units of the noise's variance.

    The drift is Markov, so its precision over the bursts is tridiagonal, and Woodbury's identity
    makes the cost of solving linear in the number of snapshots.
    """

    def __init__(self, design: Design) -> None:
        days, event = design.days, design.events.argmax(axis=1)
        starts = [0]
        for row in range(1, len(days)):
            if event[row] != event[row - 1] or days[row] - days[starts[-1]] >= _BURST_DAYS:
                starts.append(row)
        self.starts, self.counts = np.array(starts), np.diff(starts, append=len(days))
        self.gaps = np.maximum(np.diff(days[starts], prepend=-np.inf), _LEAST_GAP_DAYS)
        bursts = BURST_RATIOS if self.counts.max() > 1 else BURST_RATIOS[:1]
        timed = days[-1] > days[0]
        self.grid = list(product(MEMORIES_DAYS, DRIFT_RATIOS, bursts)) if timed else [(0, 0, 0)]

    def solve(
        self, columns: Array, memory: float, drift: float, burst: float
    ) -> tuple[Array, float]:
        """Return ``inv(V) @ columns`` and ``log det V``."""
        if not drift:
            return columns, 0.0
        sums, shrinkage = np.add.reduceat(columns, self.starts), 1 / (1 + burst * self.counts)
        kept = np.exp(-self.gaps / memory)
        precisions = 1 / (drift * (1 - kept**2))  # of each state, given the last
        diagonal, beside = self.counts * shrinkage + precisions, -(kept * precisions)[1:]
        diagonal[:-1] -= kept[1:] * beside
        pivots, _, states, _ = lapack.dptsv(diagonal, beside, shrinkage[:, None] * sums)
        shared = shrinkage[:, None] * (states + burst * sums)
        log_det = np.log(pivots / precisions / shrinkage).sum()
        return columns - np.repeat(shared, self.counts, axis=0), log_det
