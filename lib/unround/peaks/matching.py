"""Pair the peaks of one fit with those of a reference fit."""

import numpy as np
import pandas as pd

TOLERANCE_HZ = 2.0


def match_peaks(
    reference: pd.DataFrame, found: pd.DataFrame, tolerance_hz: float = TOLERANCE_HZ
) -> np.ndarray:
    """Match peaks one to one within each spectrum, nearest centres first.

    Parameters
    ----------
    reference, found : DataFrame
        A row per peak, with columns ``spectrum`` and ``center_hz``.
    tolerance_hz : float
        The greatest distance, inclusive, between matched centres.

    Returns
    -------
    array of shape (len(found),)
        The position in ``reference`` of each peak's match, or -1 if the peak is spurious.
    """
    matches = pair_off(close_pairs(reference, found, tolerance_hz))
    match = np.full(len(found), -1)
    match[list(matches)] = list(matches.values())
    return match


def close_pairs(reference: pd.DataFrame, found: pd.DataFrame, tolerance_hz: float) -> np.ndarray:
    """List the positions, in ``found`` and ``reference``, of possible matches, nearest first."""
    sides = [
        peaks[["spectrum", "center_hz"]].assign(position=np.arange(len(peaks)))
        for peaks in (found, reference)
    ]
    pairs = sides[0].merge(sides[1], on="spectrum", suffixes=("", "_reference"))
    pairs["distance"] = (pairs["center_hz"] - pairs["center_hz_reference"]).abs()
    pairs = pairs[pairs["distance"] <= tolerance_hz].sort_values("distance", kind="stable")
    return pairs[["position", "position_reference"]].to_numpy()


def pair_off(pairs: np.ndarray) -> dict[int, int]:
    """Take each pair in turn, unless one of its peaks is already taken."""
    matches: dict[int, int] = {}
    taken = set()
    for peak, partner in zip(*pairs.T.tolist(), strict=True):
        if peak not in matches and partner not in taken:
            matches[peak] = partner
            taken.add(partner)
    return matches
