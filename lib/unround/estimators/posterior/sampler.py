"""Draw clean spectra, given their intervals and a prior for log amplitude."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_dilation, median_filter

from unround.device import Array
from unround.estimators.posterior.gibbs import TAIL_DOF, Moves, run_chain, stratified_uniforms
from unround.quantizer import clip_to_intervals
from unround.spectra import interpolate_bins

_BURN_IN_SWEEPS = 8
_DRAWS_PER_CHUNK = 2048
_LINE_RATIO = 1.6
_LINE_REACH_BINS = 5


@dataclass(frozen=True)
class Sampler:
    """The posteriors of some stored spectra. Slicing it selects spectra."""

    lower: Array
    """With ``upper``, the intervals in µVp, of shape ``(n_spectra, n_bins)``."""
    upper: Array
    mean: Array
    moves: Moves
    seed: int

    @property
    def is_zero(self) -> np.ndarray:
        """Marks the bins that were stored as zero."""
        return (self.lower == 0) & np.isfinite(self.upper)

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: slice) -> "Sampler":
        return replace(self, lower=self.lower[rows], upper=self.upper[rows])

    def chunks(self, n_draws: int) -> Iterator["Sampler"]:
        """Split the spectra so that each part's draws take a few megabytes."""
        size = max(_DRAWS_PER_CHUNK // n_draws, 1)
        return (self[start : start + size] for start in range(0, len(self), size))

    def draw(self, n_draws: int) -> Array:
        """Return draws in µVp, with shape (n_spectra, n_draws, n_bins)."""
        lines = find_lines(self.lower, self.upper)
        middle, least, most = log_box(self.lower, self.upper, lines, self.mean)
        boxes = zip(smooth_start(middle, least, most), least, most, strict=True)
        n_moves, n_bins = self.moves.directions.shape
        draws = np.empty((len(self), n_draws, n_bins))
        for row, box in enumerate(boxes):
            lower, upper, line = self.lower[row], self.upper[row], np.flatnonzero(lines[row])
            rng = self._stream(row)
            kept = stratified_uniforms(rng, n_draws, n_moves)
            uniforms = np.vstack([rng.random((_BURN_IN_SWEEPS, n_moves)), kept])
            chi_squares = rng.chisquare(TAIL_DOF + n_bins, len(uniforms))
            states, _ = run_chain(*box, self.moves, uniforms, chi_squares)
            draws[row] = np.exp(self.mean + states[_BURN_IN_SWEEPS:])
            draws[row][:, line] = lower[line] + kept[:, line] * (upper - lower)[line]
        return clip_to_intervals(draws, self.lower[:, None], self.upper[:, None])

    def _stream(self, row: int) -> np.random.Generator:
        """Seed a spectrum by its own values, so that its draws ignore its place and company."""
        digest = hashlib.sha256(self.upper[row].astype("<f4").tobytes()).digest()
        return np.random.default_rng([self.seed, int.from_bytes(digest[:8])])


def credible_interval(draws: Array, level: float, is_zero: np.ndarray) -> tuple[Array, Array]:
    """Return the ends of each bin's interval, from draws along the second axis.

    It is central, but where the stored value ``is_zero`` it runs up from 0: a filter can leave any
    amount less than the prior extrapolates, and nothing that is stored would show it.

    The ``k``-th smallest of ``n`` draws stands at ``k / (n + 1)``, which is the chance that one
    more falls below it. NumPy's default would make 90% intervals of 64 draws cover 87%.
    """
    ordered, last = np.sort(draws, axis=1), draws.shape[1] - 1  # far quicker than np.quantile
    shares = np.array([(1 - level) / 2, (1 + level) / 2, level])
    places = np.clip(shares * (last + 2) - 1, 0, last)
    below, above = ordered[:, np.floor(places).astype(int)], ordered[:, np.ceil(places).astype(int)]
    low, high, one_sided = (below + (above - below) * (places % 1)[:, None]).swapaxes(0, 1)
    return np.where(is_zero, 0, low), np.where(is_zero, one_sided, high)


def find_lines(lower: Array, upper: Array) -> np.ndarray:
    """Mark narrow lines: bins surely far above their neighbourhood, and the skirt of each.

    The top of the spectrum is mirrored, so that a line in the last bins is found. The bottom is
    not, since every spectrum is high there.
    """
    reach = _LINE_REACH_BINS
    filled = np.nan_to_num(interpolate_bins(upper, np.isinf(upper)), nan=np.inf)
    mirrored = np.pad(filled, [(0, 0), (0, reach)], mode="reflect")
    ceiling = median_filter(mirrored, (1, 2 * reach + 1), mode="nearest")[:, :-reach]
    core = lower > _LINE_RATIO * ceiling
    return binary_dilation(core, np.ones((1, 3)), iterations=2, mask=lower >= ceiling)


def log_box(
    lower: Array, upper: Array, lines: np.ndarray, mean: Array | float = 0.0
) -> tuple[Array, Array, Array]:
    """Return a starting point and the bounds of log amplitude less ``mean``.

    A zero is open below. A censored bin is open at both ends, and so is the spectrum under a line.
    """
    unseen = lines | np.isinf(upper)
    with np.errstate(divide="ignore"):
        least = np.where(unseen, -np.inf, np.log(lower) - mean)
    most = np.where(unseen, np.inf, np.log(upper) - mean)
    start = interpolate_bins(np.log((lower + upper) / 2) - mean, unseen)
    return np.nan_to_num(start), least, most


def smooth_start(middle: Array, least: Array, most: Array) -> Array:
    """Start each chain at the mean, raised by the gain that its narrow intervals suggest.

    The arguments are those that :func:`log_box` returns. The middles themselves are a staircase,
    which a chain is slow to forget where intervals are wide.
    """
    weights = 1 / (0.1 + (most - least) ** 2)
    gain = np.sum(weights * middle, axis=1) / (1 + weights.sum(axis=1))
    return np.clip(gain[:, None], least, most)
