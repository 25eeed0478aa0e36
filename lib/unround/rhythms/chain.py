"""Gibbs sampling of one spectrum's log amplitude ``x``, its scale ``s`` and its atoms.

Each of a few slots is empty or holds an atom ``g`` at a height ``h ~ N(μ, τ²)``, cut below at
``h₀``. With ``r`` what the other slots leave of ``x``, the height given the atom is ``N(m, v)``,
cut likewise, and the atom's odds against an empty slot are::

    v = 1 / (gᵀQg / s + 1 / τ²),        m = v (gᵀQr / s + μ / τ²)

    prior odds × (√v / τ) exp(m²/2v - μ²/2τ²) Φ((m - h₀) / √v) / Φ((μ - h₀) / τ)
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from unround.device import Array
from unround.estimators.posterior.gibbs import truncated_quantile
from unround.kernels import kernel
from unround.rhythms.model import Model

N_SLOTS = 8
EMPTY = -1
HEIGHT_MEAN, HEIGHT_SD, LEAST_HEIGHT = 0.2, 0.35, 0.115
"""``μ``, ``τ`` and ``h₀``. A height of 0.115 is 1 dB."""
SCALE_DOF = 30.0
"""``ν``, where ``s ~ InverseGamma(ν/2, ν/2)``, cut below at the model's least scale."""

_HEIGHT_NORM = float(
    HEIGHT_SD
    * np.exp((HEIGHT_MEAN / HEIGHT_SD) ** 2 / 2)
    * ndtr((HEIGHT_MEAN - LEAST_HEIGHT) / HEIGHT_SD)
)
_LOG_CDF = np.append(-1e30, log_ndtr((np.arange(1, 3072) + 0.5) / 256 - 8))  # from -8 to 4

_kernel = kernel(fastmath={"reassoc", "contract", "nnan", "nsz", "arcp"})


class Chain(NamedTuple):
    """A spectrum's draws, a row each."""

    slots: np.ndarray
    """The atom in each slot, or ``EMPTY``."""
    heights: Array
    residuals: Array
    """``r``, the background plus the noise."""
    scales: Array


def start_chain(x: Array) -> Chain:
    """Return one draw, with empty slots."""
    return Chain(np.full((1, N_SLOTS), EMPTY), np.zeros((1, N_SLOTS)), x[None], np.ones(1))


def continue_chain(
    last: Chain, box: Array, odds: Array, model: Model, n_sweeps: int, rng: np.random.Generator
) -> Chain:
    """Sweep on from a chain's last draw.

    ``box`` holds the lower and upper bounds of ``x``, and ``odds`` the prior odds of each atom
    against an empty slot.
    """
    n_moves = len(model.directions)
    uniforms = rng.random((n_sweeps, n_moves + 1 + 3 * N_SLOTS))
    drops = rng.standard_exponential((n_sweeps, n_moves))
    chain = Chain(*[values[-1:].repeat(n_sweeps, axis=0) for values in last])
    r = last.residuals[-1]
    x = r + last.heights[-1] @ model.shapes[last.slots[-1]]
    _sweep(chain, np.array([r, *(box - x)]), odds, model, uniforms, drops)
    return chain


@_kernel
def _sweep(
    chain: Chain, state: Array, odds: Array, model: Model, uniforms: Array, drops: Array
) -> None:
    """Fill the chain. ``state`` holds ``r``, and how far each bin of ``x`` may fall and rise.

    The first sweep starts from the chain's last row.
    """
    slots, heights, residuals, scales = chain
    r, single = state[0], np.empty(state.shape[1], np.float32)
    work = np.empty((4, len(odds)))
    scores, sds, factors, weights = work[0], work[1], work[2], work[3]
    for sweep in range(len(uniforms)):
        scale, u = scales[sweep - 1], uniforms[sweep]
        _move_bins(state, model, scale, u, drops[sweep])
        for j in range(len(r)):
            single[j] = r[j]
        for a in range(len(odds)):
            scores[a] = _dot(model.projector, a, single)
        for a in range(len(odds)):
            sds[a] = 1 / math.sqrt(model.norms[a] / scale + HEIGHT_SD**-2)
            factors[a] = odds[a] * sds[a] / _HEIGHT_NORM

        total, stale = 0.0, True  # one empty slot after another has the same weights
        for k in range(N_SLOTS):
            a, h = slots[sweep - 1, k], heights[sweep - 1, k]
            if a != EMPTY:
                _add(r, model.shapes, a, h)
                _add(scores, model.overlaps, a, h)
            if stale or a != EMPTY:
                total = _weigh(scores, sds, factors, scale, weights)
            a, h = _choose(weights, total * u[-1 - 3 * k]), 0.0
            stale = a != EMPTY
            if stale:
                mean = sds[a] ** 2 * (scores[a] / scale + HEIGHT_MEAN / HEIGHT_SD**2)
                h = truncated_quantile(u[-2 - 3 * k], mean, sds[a], LEAST_HEIGHT, np.inf)
                _add(r, model.shapes, a, -h)
                _add(scores, model.overlaps, a, -h)
                h = _move_height(state, model.shapes, a, h, u[-3 - 3 * k])
            slots[sweep, k], heights[sweep, k] = a, h

        distance = 0.0
        for j in range(len(r)):
            distance += r[j] * _dot(model.pulls, j, r)
            residuals[sweep, j] = r[j]
        scales[sweep] = _draw_scale(distance, len(r), model.least_scale, u[len(model.directions)])


@_kernel
def _draw_scale(distance: float, n_bins: int, least: float, u: float) -> float:
    """Draw ``s = (ν + rᵀQr) / χ²``, cut below. The cube root of so large a ``χ²`` is normal."""
    dof = SCALE_DOF + n_bins
    typical, variance = (SCALE_DOF + distance) / dof, 2 / (9 * dof)
    root = truncated_quantile(
        u, 1 - variance, math.sqrt(variance), 0.0, (typical / least) ** (1 / 3)
    )
    return typical / root**3


@_kernel
def _move_bins(state: Array, model: Model, scale: float, uniforms: Array, drops: Array) -> None:
    """Move ``x`` by ``t d`` within its bounds, where ``t ~ N(-dᵀQr / dᵀQd, s / dᵀQd)``.

    This is a slice sampler: ``t`` is uniform where its log density is within an exponential
    ``drop`` of that at 0.
    """
    directions, spans, pulls, stiffness = model[:4]
    for j in range(len(directions)):
        mean = -_dot(pulls, j, state[0]) / stiffness[j]
        reach = math.sqrt(mean**2 + 2 * drops[j] * scale / stiffness[j])
        least, most = mean - reach, mean + reach
        for k in range(spans[j, 0], spans[j, 1]):
            least = max(least, state[1, k] / directions[j, k])
            most = min(most, state[2, k] / directions[j, k])
        t = least + uniforms[j] * (most - least)
        for k in range(spans[j, 0], spans[j, 1]):
            state[0, k] += t * directions[j, k]
            state[1, k] -= t * directions[j, k]
            state[2, k] -= t * directions[j, k]


@_kernel
def _move_height(state: Array, shapes: Array, a: int, h: float, u: float) -> float:
    """Redraw a height from its prior, with ``x`` carried along as far as its bounds allow.

    Within wide intervals, ``x`` and the height would otherwise hold each other in place.
    """
    least, most = LEAST_HEIGHT - h, np.inf
    for k in range(shapes.shape[1]):
        if shapes[a, k] != 0:
            down, up = state[1, k] / shapes[a, k], state[2, k] / shapes[a, k]
            least, most = max(least, min(down, up)), min(most, max(down, up))
    t = truncated_quantile(u, HEIGHT_MEAN - h, HEIGHT_SD, min(least, 0.0), max(most, 0.0))
    _add(state[1], shapes, a, -t)
    _add(state[2], shapes, a, -t)
    return h + t


@_kernel
def _weigh(scores: Array, sds: Array, factors: Array, scale: float, weights: Array) -> float:
    """Fill in the atoms' weights, given ``gᵀQr`` and ``√v``; return their sum with an empty slot's.

    ``factors`` holds the terms that do not depend on ``m``, and ``z = m / √v``.
    """
    top = 0.0
    for a in range(len(scores)):
        z = sds[a] * (scores[a] / scale + HEIGHT_MEAN / HEIGHT_SD**2)
        place = min(max((z - LEAST_HEIGHT / sds[a] + 8) * 256, 0.0), len(_LOG_CDF) - 1.0)
        weights[a] = z * z / 2 + _LOG_CDF[np.uint32(place)]
    for a in range(len(scores)):
        top = max(top, weights[a] if factors[a] > 0 else 0.0)
    total = math.exp(-top)
    for a in range(len(scores)):
        weights[a] = factors[a] * _exp(min(max(weights[a] - top, -60.0), 0.0))
        total += weights[a]
    return total


@_kernel
def _choose(weights: Array, share: float) -> int:
    for a in range(len(weights)):
        share -= weights[a]
        if share < 0:
            return a
    return EMPTY


@_kernel
def _exp(x: float) -> float:
    """Return ``exp(x)``, to four digits from -10 to 0, by arithmetic that can be vectorised."""
    t = x / 256
    return (1 + t * (1 + t * (1 / 2 + t / 6))) ** 256


@_kernel
def _dot(matrix: Array, row: int, vector: Array) -> float:
    total = matrix.dtype.type(0)
    for k in range(len(vector)):
        total += matrix[row, k] * vector[k]
    return total


@_kernel
def _add(vector: Array, matrix: Array, row: int, times: float) -> None:
    for k in range(len(vector)):
        vector[k] += times * matrix[row, k]
