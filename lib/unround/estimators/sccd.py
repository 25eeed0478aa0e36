"""Subspace-constrained convex dequantization."""

import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array
from sklearn.exceptions import ConvergenceWarning

from unround.device import Array
from unround.errors import InputError, import_extra
from unround.estimators.base import SupervisedDequantizer, check_count, check_freqs, level_intervals
from unround.estimators.svd import standardized_pca

_CONSTRAINED_HZ = (1, 42)
_SLACK_PENALTY = 1e3


class SCCD(SupervisedDequantizer):
    """Find the most probable principal-component scores that respect the intervals (SCCD).

    With ``B`` and ``λ`` from the PCA of standardized clean spectra, the corrected spectrum is
    ``ŝ = μ + σ Bᵀc``, where ``c`` minimizes ``Σ c²/λ`` subject to ``lower <= ŝ <= upper`` in the
    positive bins from 1 to 42 Hz. Where that cannot be solved, each µVp of violation costs 1,000
    instead. The result is clipped at zero, but not to the intervals. Needs the ``book`` extra.

    Parameters
    ----------
    step : float, array of shape (n_spectra,) or None
        The spacing of the levels in µVp. None finds it from the values.
    rank : int
        The number of components. It is lowered to what the spectra can span.
    freqs : array of shape (n_bins,) or None
        The frequency of each bin in Hz. None means the device's.
    max_iter : int
        The most steps that the solver may take. A spectrum that it has not solved by then gets the
        last iterate, and ``transform`` gives a ``ConvergenceWarning``.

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

    Goulart and Chen (2024). Clarabel: an interior-point solver for conic programs with quadratic
    objectives. arXiv:2405.12762.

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
        self,
        *,
        step: ArrayLike | None = None,
        rank: int = 5,
        freqs: ArrayLike | None = None,
        max_iter: int = 200,
    ) -> None:
        self.step = step
        self.rank = rank
        self.freqs = freqs
        self.max_iter = max_iter

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Learn from the clean spectra ``y``, which have the shape of the stored ones, ``X``."""
        import_extra("clarabel", "book")
        _, clean = self._check_pairs(X, y)
        freqs = check_freqs(self.freqs, clean.shape[1])
        low, high = _CONSTRAINED_HZ
        self.band_ = (freqs >= low) & (freqs <= high)
        if not self.band_.any():
            raise InputError(f"SCCD needs bins from {low} to {high} Hz, and freqs has none.")
        self.mean_, scale, components, variances = standardized_pca(clean, self.rank)
        self.loadings_ = scale[:, None] * components.T * np.sqrt(variances)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the corrected spectra, in the shape of ``X``."""
        stored = self._check_stored(X, fitting=False)
        lower, upper = level_intervals(stored, self._steps(stored))
        max_iter = check_count("max_iter", self.max_iter)
        constrained = self.band_ & (lower > 0)  # neither zero nor censored
        scores = np.empty((len(stored), self.loadings_.shape[1]))
        solved = np.empty(len(stored), dtype=bool)
        for row, bins in enumerate(constrained):
            ends = (lower[row] - self.mean_)[bins], (upper[row] - self.mean_)[bins]
            scores[row], solved[row] = best_scores(self.loadings_[bins], *ends, max_iter)
        if not solved.all():
            warnings.warn(
                f"SCCD did not converge for {np.sum(~solved)} of {len(stored)} spectra, starting "
                f"with spectrum {solved.argmin()}, so their corrections may be far off. Check that "
                "they are in µVp and like the training spectra, or raise max_iter.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return np.maximum(self.mean_ + scores @ self.loadings_.T, 0)


def best_scores(loadings: Array, lower: Array, upper: Array, max_iter: int) -> tuple[Array, bool]:
    """Minimize ``|x|²`` subject to ``lower <= loadings @ x <= upper``, with slack if need be.

    Return the whitened scores ``x``, and whether the solver converged.
    """
    n_bins, rank = loadings.shape
    sides, ends = np.vstack([loadings, -loadings]), np.concatenate([upper, -lower])
    if np.all(ends >= 0):  # the mean itself lies in the intervals
        return np.zeros(rank), True
    scores, solved = _solve(np.ones(rank), np.zeros(rank), sides, ends, max_iter)
    if solved:
        return scores, True

    slack, is_score = -np.eye(n_bins), np.arange(rank + n_bins) < rank
    sides = np.block([[loadings, slack], [-loadings, slack], [np.zeros_like(loadings), slack]])
    ends = np.append(ends, np.zeros(n_bins))
    scores, solved = _solve(1.0 * is_score, _SLACK_PENALTY * ~is_score, sides, ends, max_iter)
    return scores[:rank], solved


def _solve(a: Array, b: Array, sides: Array, ends: Array, max_iter: int) -> tuple[Array, bool]:
    """Minimize ``Σ a x² + b x`` subject to ``sides @ x <= ends``."""
    clarabel = import_extra("clarabel", "book")
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, max_iter
    program = csc_array(np.diag(2 * a)), b, csc_array(sides), ends
    cones = [clarabel.NonnegativeConeT(len(ends))]
    solution = clarabel.DefaultSolver(*program, cones, settings).solve()
    return np.array(solution.x), solution.status == clarabel.SolverStatus.Solved
