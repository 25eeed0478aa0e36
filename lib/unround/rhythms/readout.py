"""Turn draws of bumps into rhythms, each with a probability and error bars.

Bumps are arrays of shape ``(n_draws, n_slots, 3)``: centre in Hz, height, and sd in Hz. An empty
slot has height 0.
"""

import math

import numpy as np

from unround.device import Array
from unround.kernels import kernel
from unround.peaks.inputs import MIN_BINS
from unround.rhythms.chain import Chain
from unround.rhythms.model import Atoms, Model

REACH_HZ = 2.0
"""A rhythm's probability is the share of draws with a bump this near to it."""
LEAST_PROBABILITY = 0.05

_USUAL_END_HZ = 45.0
# The error that the dictionary's spacing adds to centre (in sds), height and sd.
_GRAIN = np.array([0.22, 0.05, 0.12])

_kernel = kernel()


def slope_weights(freqs: Array, fitted: slice) -> Array:
    """Return ``w``, such that ``w @ b`` is the exponent over the fit range, and its usual part."""
    weights = np.zeros((2, len(freqs)))
    stop = min(np.searchsorted(freqs, _USUAL_END_HZ, side="right"), fitted.stop)
    usual = slice(fitted.start, stop) if stop - fitted.start >= MIN_BINS else fitted
    for row, bins in zip(weights, (fitted, usual), strict=True):
        centred = np.log(freqs[bins]) - np.log(freqs[bins]).mean()
        row[bins] = -2 * centred / (centred @ centred)
    return weights


def read_background(chain: Chain, atoms: Atoms, model: Model, slopes: Array) -> tuple[Array, Array]:
    """Return the background in µVp; and its exponent, that one's error, and the usual part's.

    Given a draw, ``b = r - e`` is Gaussian. So the exponent's variance is that of its means over
    the draws, which holds rounding and the doubt about bumps, plus ``s wᵀ Cov(e) w``.
    """
    backgrounds = chain.residuals - chain.residuals @ model.to_noise
    for draw, k in zip(*np.nonzero(chain.heights * (atoms.sds_hz[chain.slots] == 0)), strict=True):
        backgrounds[draw] += chain.heights[draw, k] * atoms.shapes[chain.slots[draw, k]]  # a filter
    whole, usual = slopes @ backgrounds.T
    variance = whole.var() + chain.scales.mean() * slopes[0] @ model.doubt @ slopes[0]
    exponents = np.array([whole.mean(), np.sqrt(variance), usual.mean()])
    return np.exp(backgrounds.mean(axis=0)), exponents


def read_rhythms(chain: Chain, atoms: Atoms, lines: list[tuple]) -> Array:
    """Return a row per rhythm: probability, then the means and the sds of centre, height and sd."""
    sds = atoms.sds_hz[chain.slots]
    bumps = np.stack([atoms.centers_hz[chain.slots], chain.heights * (sds > 0), sds], axis=2)
    if lines:
        bumps = np.hstack([bumps, np.tile(np.reshape(lines, (-1, 3)), (len(bumps), 1, 1))])
    _merge(bumps)
    sums = np.zeros((int(bumps.shape[1] / LEAST_PROBABILITY) + 1, 7))
    sums = sums[: _gather(bumps, sums)]
    counts = sums[:, :1]
    means, squares = sums[:, 1:4] / counts, sums[:, 4:] / counts
    variances = squares - means**2 + (_GRAIN * means[:, [2, 1, 2]]) ** 2
    return np.hstack([counts / len(bumps), means, np.sqrt(variances)])


@_kernel
def _merge(bumps: Array) -> None:
    """Join bumps that make one peak between them, since a rhythm need not be Gaussian.

    The peak lies where their curvatures balance, and keeps their area.
    """
    for draw in bumps:
        for i in range(len(draw)):
            for j in range(len(draw)):
                center, height, sd = draw[i, 0], draw[i, 1], draw[i, 2]
                gap, other_height, other_sd = draw[j, 0] - center, draw[j, 1], draw[j, 2]
                if i == j or not height >= other_height > 0 or abs(gap) > sd + other_sd:
                    continue
                share = other_height / other_sd**2 / (other_height / other_sd**2 + height / sd**2)
                draw[i, 0] += share * gap
                draw[i, 1] *= math.exp(-((share * gap / sd) ** 2) / 2)
                draw[i, 1] += other_height * math.exp(-(((1 - share) * gap / other_sd) ** 2) / 2)
                draw[i, 2] = (height * sd + other_height * other_sd) / draw[i, 1]
                draw[j, 1] = 0


@_kernel
def _gather(bumps: Array, sums: Array) -> int:
    """Take out the densest cluster, again and again. Sum its count, values and squares."""
    n_draws, n_slots, _ = bumps.shape
    for found in range(len(sums)):
        center = _densest(bumps)
        for draw in bumps:
            nearest, distance = -1, REACH_HZ
            for k in range(n_slots):
                if draw[k, 1] > 0 and abs(draw[k, 0] - center) <= distance:
                    nearest, distance = k, abs(draw[k, 0] - center)
            if nearest >= 0:
                sums[found, 0] += 1
                for column in range(3):
                    sums[found, 1 + column] += draw[nearest, column]
                    sums[found, 4 + column] += draw[nearest, column] ** 2
                draw[nearest, 1] = 0
        if sums[found, 0] < LEAST_PROBABILITY * n_draws:
            return found
    return len(sums)


@_kernel
def _densest(bumps: Array) -> float:
    """Return the frequency, to a quarter of a hertz, where the bumps' centres crowd most."""
    density, best = np.zeros(512), 0
    for draw in bumps:
        for k in range(len(draw)):
            if draw[k, 1] > 0:
                middle = int(4 * draw[k, 0] + 0.5)
                for place in range(max(middle - 7, 0), min(middle + 8, len(density))):
                    density[place] += 1 - ((place - middle) / 12) ** 2
                    if density[place] > density[best]:
                        best = place
    return best / 4
