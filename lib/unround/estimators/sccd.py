"""Subspace-constrained convex dequantization."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from unround.device import Array
from unround.errors import InputError, import_extra
from unround.estimators.base import SupervisedDequantizer, check_freqs, level_intervals
from unround.estimators.svd import standardized_pca

_CONSTRAINED_HZ = (1, 42)
_SLACK_PENALTY = 1e3

# No warm start, and no adaptation by the clock: a solution depends on its own spectrum alone.
_OSQP = {
    "solver": "OSQP",
    "warm_start": False,
    "adaptive_rho_interval": 50,
    "polishing": True,
    "max_iter": 50_000,
}


class SCCD(SupervisedDequantizer):
    """Find the most probable principal-component scores that respect the intervals (SCCD).

    With ``B`` and ``λ`` from the PCA of standardized clean spectra, the corrected spectrum is
    ``ŝ = μ + σ Bᵀc``, where ``c`` minimizes ``Σ c²/λ`` subject to ``lower <= ŝ <= upper`` in the
    positive bins from 1 to 42 Hz. Where that cannot be solved, each µVp of violation costs 1,000
    instead. The result is clipped at zero, but not to the intervals. Needs the ``book`` extra.

    A spectrum of thousands of steps can exhaust OSQP's iterations; it gets the last iterate.

    Parameters
    ----------
    step : float, array of shape (n_spectra,) or None
        The spacing of the levels in µVp. None finds it from the values.
    rank : int
        The number of components. It is lowered to what the spectra can span.
    freqs : array of shape (n_bins,) or None
        The frequency of each bin in Hz. None means the device's.

    Attributes
    ----------
    mean_ : array of shape (n_bins,)
    loadings_ : array of shape (n_bins, rank)
        ``σ Bᵀ √λ``, which acts on the whitened scores ``c / √λ``.
    band_ : boolean array of shape (n_bins,)
        The bins from 1 to 42 Hz.

    References
    ----------
    Karjagi et al. (2026). Subspace learning with interval-censored likelihoods for dequantizing
    Percept PC LFP snapshots. IEEE MLSP.

    Stellato et al. (2020). OSQP: an operator splitting solver for quadratic programs. Mathematical
    Programming Computation 12, 637–672.

    Examples
    --------
    >>> import numpy as np, unround
    >>> noise = np.random.default_rng(0).normal(size=(40, 7500))
    >>> clean = unround.welch_amplitudes(noise.cumsum(axis=1) + 2 * noise)
    >>> stored = unround.quantize(clean, step=0.11)
    >>> model = unround.SCCD(step=0.11, rank=5).fit(stored[:30], clean[:30])
    >>> model.transform(stored[30:]).shape
    (10, 129)
    """

    def __init__(
        self, *, step: ArrayLike | None = None, rank: int = 5, freqs: ArrayLike | None = None
    ) -> None:
        self.step = step
        self.rank = rank
        self.freqs = freqs

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Learn from the clean spectra ``y``, which have the shape of the stored ones, ``X``."""
        _, clean = self._check_pairs(X, y)
        freqs = check_freqs(self.freqs, clean.shape[1])
        low, high = _CONSTRAINED_HZ
        self.band_ = (freqs >= low) & (freqs <= high)
        if not self.band_.any():
            raise InputError(f"SCCD needs bins from {low} to {high} Hz, and freqs has none.")
        self.mean_, scale, components, variances = standardized_pca(clean, self.rank)
        self.loadings_ = scale[:, None] * components.T * np.sqrt(variances)
        self._program = ScoreProgram(self.loadings_[self.band_])
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the corrected spectra, in the shape of ``X``."""
        stored = self._check_stored(X, fitting=False)
        lower, upper = level_intervals(stored, self._steps(stored))
        constrained = lower > 0  # neither zero nor censored
        bounds = [part[:, self.band_] for part in (lower - self.mean_, upper - self.mean_)]
        rows = zip(*bounds, constrained[:, self.band_], strict=True)
        scores = np.array([self._program.solve(*row) for row in rows])
        return np.maximum(self.mean_ + scores @ self.loadings_.T, 0)


class ScoreProgram:
    """Minimize ``|x|²`` subject to ``lower <= loadings @ x <= upper``, with slack if need be.

    The bounds are CVXPY parameters, so each problem is compiled once, when it is first solved.
    """

    def __init__(self, loadings: Array) -> None:
        cp = import_extra("cvxpy", "book")
        n_bins, rank = loadings.shape
        self.loadings = loadings
        self.scores = cp.Variable(rank)
        self.lower, self.upper, self.active = (cp.Parameter(n_bins) for _ in range(3))

        fitted = cp.multiply(self.active, loadings @ self.scores)
        prior = cp.sum_squares(self.scores)
        slack = cp.Variable(n_bins, nonneg=True)
        self.strict = cp.Problem(cp.Minimize(prior), [self.lower <= fitted, fitted <= self.upper])
        self.relaxed = cp.Problem(
            cp.Minimize(prior + _SLACK_PENALTY * cp.sum(slack)),
            [self.lower - slack <= fitted, fitted <= self.upper + slack],
        )

    def solve(self, lower: Array, upper: Array, active: np.ndarray) -> Array:
        """Return the whitened scores of one spectrum. Only the active bins constrain them."""
        if np.all((lower[active] <= 0) & (upper[active] >= 0)):
            return np.zeros(self.loadings.shape[1])  # OSQP would find this too, but print about it
        self.active.value = active.astype(float)
        self.lower.value, self.upper.value = np.where(active, lower, -1), np.where(active, upper, 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            if not surely_infeasible(self.loadings[active], lower[active], upper[active]):
                self.strict.solve(**_OSQP)
                if self.strict.status == "optimal":
                    return self.scores.value
            self.relaxed.solve(**_OSQP)
        return self.scores.value

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the loadings alone, because a solver's workspace cannot be pickled."""
        return type(self), (self.loadings,)


def surely_infeasible(loadings: Array, lower: Array, upper: Array) -> bool:
    """Try to prove that the subspace misses the box, which saves most spectra a solve.

    The residual ``r`` of the box's middle is orthogonal to the subspace. So if ``r · s`` is
    positive for every ``s`` in the box, they share no point (Farkas's lemma).
    """
    middle, half_width = (lower + upper) / 2, (upper - lower) / 2
    residual = middle - loadings @ np.linalg.lstsq(loadings, middle)[0]
    return bool(residual @ residual > np.abs(residual) @ half_width)
