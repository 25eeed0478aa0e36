"""Gather the peaks of many draws into candidates, each with the share of draws that hold it."""

import numpy as np

from unround.device import Array
from unround.kernels import kernel

LEAST_PROBABILITY = 0.05
"""Rarer candidates are left out. Most are the strays of a stronger peak, and no peak themselves."""

_CELLS_PER_TOLERANCE = 16


def gather_peaks(peaks: Array, tolerance_hz: float) -> Array:
    """Repeatedly take the frequency with most support, and the nearest peak of each draw.

    Parameters
    ----------
    peaks : array of shape (n_draws, max_peaks, 3)
        Centre, power and bandwidth, padded with NaN.
    tolerance_hz : float
        How far a draw's peak may lie from the candidate that it supports.

    Returns
    -------
    array of shape (n_candidates, 4)
        Centre, mean power, mean bandwidth and share of the draws, in order of centre. No peak of
        a draw supports more than one candidate.
    """
    candidates = np.empty((np.isfinite(peaks[:, :, 0]).sum(), 4))
    candidates = candidates[: _gather(peaks.copy(), tolerance_hz, candidates)]
    return candidates[np.argsort(candidates[:, 0], kind="stable")]


def share_of_draws(peaks: Array, centers_hz: Array, tolerance_hz: float) -> Array:
    """Return, for each centre, the share of the draws with a peak within the tolerance of it.

    ``peaks`` is as for :func:`gather_peaks`. Without any draw, the shares are NaN.
    """
    near = np.abs(peaks[:, :, 0, None] - centers_hz) <= tolerance_hz
    return near.any(axis=1).sum(axis=0) / (len(peaks) or np.nan)


@kernel()
def _gather(peaks: Array, tolerance_hz: float, candidates: Array) -> int:
    """Fill in the candidates, striking out each peak as it is claimed, and count them."""
    count, unclaimed = 0, len(candidates)
    while unclaimed:
        center_hz = _best_frequency(peaks, tolerance_hz)
        slots = _nearest(peaks, center_hz, tolerance_hz)
        candidates[count, 0] = center_hz
        candidates[count, 1] = _average(peaks, slots, 1)
        candidates[count, 2] = _average(peaks, slots, 2)
        claimed = 0
        for draw, slot in enumerate(slots):
            if slot >= 0:
                peaks[draw, slot, 0] = np.nan
                claimed += 1
        if claimed < LEAST_PROBABILITY * len(peaks):
            break
        candidates[count, 3] = claimed / len(peaks)
        count, unclaimed = count + 1, unclaimed - claimed
    return count


@kernel()
def _best_frequency(peaks: Array, tolerance_hz: float) -> float:
    """Find the frequency with the most votes on a grid, and move to a peak within half a cell."""
    cell_hz = tolerance_hz / _CELLS_PER_TOLERANCE
    highest = 0.0
    for center_hz in peaks[:, :, 0].flat:
        if center_hz > highest:
            highest = center_hz
    votes = np.zeros(int(highest / cell_hz) + 2)
    last_voter, last_vote = np.zeros(len(votes)), np.zeros(len(votes))
    for draw in range(len(peaks)):
        for center_hz in peaks[draw, :, 0]:
            if np.isnan(center_hz):
                continue
            place = center_hz / cell_hz
            first = max(int(place + 1) - _CELLS_PER_TOLERANCE, 0)
            for cell in range(first, min(int(place) + _CELLS_PER_TOLERANCE, len(votes))):
                already = last_vote[cell] if last_voter[cell] == draw else 0.0
                vote = max(_vote(abs(cell - place) / _CELLS_PER_TOLERANCE), already)
                votes[cell] += vote - already
                last_voter[cell], last_vote[cell] = draw, vote
    best_hz = on_grid_hz = votes.argmax() * cell_hz
    least = cell_hz / 2
    for center_hz in peaks[:, :, 0].flat:
        if abs(center_hz - on_grid_hz) <= least:
            best_hz, least = center_hz, abs(center_hz - on_grid_hz)
    return best_hz


@kernel()
def _vote(distance: float) -> float:
    """Weigh a draw's nearest peak by its distance, in tolerances.

    The gentle fall puts a candidate at the median of its peaks, unless moving wins more draws, and
    never between two certain peaks. The steep one keeps it from hanging on draws at the very edge.
    """
    return min(1 - distance / 10, 0.5 + 2.5 * (1 - distance))


@kernel()
def _nearest(peaks: Array, center_hz: float, tolerance_hz: float) -> np.ndarray:
    """Return the slot of each draw's nearest peak within the tolerance, or -1."""
    slots = np.empty(len(peaks), np.int64)
    for draw in range(len(peaks)):
        slots[draw], least = -1, tolerance_hz
        for slot in range(peaks.shape[1]):
            distance = abs(peaks[draw, slot, 0] - center_hz)
            if distance <= least:
                slots[draw], least = slot, distance
    return slots


@kernel()
def _average(peaks: Array, slots: np.ndarray, parameter: int) -> float:
    total, count = 0.0, 0
    for draw, slot in enumerate(slots):
        if slot >= 0:
            total, count = total + peaks[draw, slot, parameter], count + 1
    return total / count
