"""Gibbs sampling of a Student-t vector that is confined to a box.

The target is ``r | s ~ N(0, s Σ)`` with ``s ~ InverseGamma(ν/2, ν/2)``, given
``lower <= r <= upper``. Along a direction ``d``, with ``Q = Σ⁻¹``, the move ``r + t d`` has::

    t ~ N(-dᵀQr / dᵀQd, s / dᵀQd), cut to the values of t that stay in the box.

One sweep moves along every single bin, then along smooth bumps, then redraws ``s``. The bumps
carry the chain across stretches of wide intervals, where one bin at a time would crawl.

Each move inverts a distribution function, so the kernels are plain functions of the random
numbers that they are given.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from unround.device import Array
from unround.kernels import kernel

TAIL_DOF = 30.0
"""``ν``. A spectrum has many bins, so even these light tails let it set its own scale."""

_BUMP_HALF_WIDTHS = (6, 18)  # in bins

# SciPy's normal quantile, linked by name: a kernel that held its address could not be cached.
add_symbol("unround_ndtri", get_cython_function_address("scipy.special.cython_special", "ndtri"))
_ndtri: Any = types.ExternalFunction("unround_ndtri", types.float64(types.float64, types.intc))

_kernel = kernel(fastmath={"reassoc", "contract"})


class Moves(NamedTuple):
    """The directions of one sweep, a row each, with the single bins first."""

    directions: Array
    """``d``, which is positive from the first to before the second column of ``spans``."""
    spans: np.ndarray
    pulls: Array
    """``Qd``."""
    widths: Array
    """``(dᵀQd)^(-1/2)``."""


def plan_moves(precision: Array) -> Moves:
    """Prepare the sweep for a precision matrix ``Q``."""
    bins = np.arange(len(precision))
    offsets = np.vstack([(bins - bins[::half, None]) / half for half in _BUMP_HALF_WIDTHS])
    bumps = np.where(np.abs(offsets) < 1, np.cos(offsets * np.pi / 2) ** 2, 0)
    directions = np.vstack([np.eye(len(bins)), bumps])
    first = np.argmax(directions > 0, axis=1)
    spans = np.column_stack([first, first + np.count_nonzero(directions, axis=1)])
    pulls = np.vstack([precision, bumps @ precision])
    return Moves(directions, spans, pulls, np.sum(pulls * directions, axis=1) ** -0.5)


@_kernel
def run_chain(
    state: Array,
    lower: Array,
    upper: Array,
    moves: Moves,
    uniforms: Array,
    chi_squares: Array,
) -> tuple[Array, float]:
    """Sweep from a state inside the box.

    Parameters
    ----------
    state, lower, upper : arrays of shape (n_bins,)
    moves : Moves
    uniforms : array of shape (n_sweeps, n_moves)
    chi_squares : array of shape (n_sweeps,)
        Variates with ``ν + n_bins`` degrees of freedom.

    Returns
    -------
    states : array of shape (n_sweeps, n_bins)
    distance : float
        ``rᵀQr`` of the last state.
    """
    directions, spans, pulls, widths = moves
    r = state.copy()
    states = np.empty((len(uniforms), len(r)))
    distance = 0.0
    for k in range(len(r)):
        distance += r[k] * _dot(pulls, k, r)
    for sweep in range(len(uniforms)):
        root_scale = math.sqrt((TAIL_DOF + distance) / chi_squares[sweep])
        for j in range(len(directions)):
            least, most = -np.inf, np.inf
            for k in range(spans[j, 0], spans[j, 1]):
                least = max(least, (lower[k] - r[k]) / directions[j, k])
                most = min(most, (upper[k] - r[k]) / directions[j, k])
            slope, variance = _dot(pulls, j, r), widths[j] ** 2
            t = truncated_quantile(
                uniforms[sweep, j], -slope * variance, root_scale * widths[j], least, most
            )
            for k in range(spans[j, 0], spans[j, 1]):
                r[k] = min(max(r[k] + t * directions[j, k], lower[k]), upper[k])
            distance += t * (2 * slope + t / variance)
        for k in range(len(r)):
            states[sweep, k] = r[k]
    return states, distance


@_kernel
def sweep_rows(
    states: Array, lower: Array, upper: Array, moves: Moves, uniforms: Array, chi_squares: Array
) -> Array:
    """Run a chain for each row, leaving its last state in place; return each one's distance."""
    distances = np.empty(len(states))
    for i in range(len(states)):
        chain, distances[i] = run_chain(
            states[i], lower[i], upper[i], moves, uniforms[i], chi_squares[i]
        )
        for k in range(states.shape[1]):
            states[i, k] = chain[-1, k]
    return distances


@_kernel
def truncated_quantile(u: float, mean: float, sd: float, least: float, most: float) -> float:
    """Return quantile ``u`` of ``N(mean, sd²)`` cut to ``[least, most]``."""
    if least > mean:  # mirror, since only the lower tail keeps its precision
        u, sd = 1 - u, -sd
        near, far = least, most
    else:
        near, far = most, least
    factor = -math.sqrt(0.5) / sd
    below, above = math.erfc((far - mean) * factor) / 2, math.erfc((near - mean) * factor) / 2
    share = min(below + u * (above - below), 1 - 1e-16)
    if above < 1e-280:  # so far out that all the mass lies at the edge
        return near
    return min(max(mean + sd * _ndtri(max(share, 1e-300), 0), least), most)


@_kernel
def _dot(matrix: Array, row: int, vector: Array) -> float:
    total = 0.0
    for k in range(len(vector)):
        total += matrix[row, k] * vector[k]
    return total


def stratified_uniforms(rng: np.random.Generator, n_sweeps: int, n_moves: int) -> Array:
    """Give each move one uniform from each of ``n_sweeps`` equal strata, in random order.

    A narrow interval is then covered evenly. With independent numbers, the error of a mean of 64
    draws would outweigh all that there is to gain in a well-resolved bin.
    """
    strata = np.argsort(rng.random((n_moves, n_sweeps)), axis=1).T
    return (strata + rng.random((n_sweeps, n_moves))) / n_sweeps
