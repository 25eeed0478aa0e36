"""Cut a signal into its good stretches, and bring each to the Percept's rate."""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np

from unround.device import SAMPLE_RATE_HZ, Array

_FLAT_SECONDS = 1.0
_TRANSITION_HZ = 10.0
_ATTENUATION_DB = 120.0  # stimulation at 130 Hz and its harmonics can be 100,000 times the signal


def is_dead(samples: Array, rate_hz: float) -> np.ndarray:
    """Mark the samples that are missing, or that hold one value for a second or more."""
    changes = np.flatnonzero(samples[1:] != samples[:-1]) + 1
    lengths = np.diff(changes, prepend=0, append=len(samples))
    return np.repeat(lengths >= _FLAT_SECONDS * rate_hz, lengths) | ~np.isfinite(samples)


def stretches(bad: np.ndarray, breaks: Iterable[int]) -> list[slice]:
    """List the runs of samples that are not bad, each ending at any break within it."""
    changes = np.flatnonzero(bad[1:] != bad[:-1]) + 1
    edges = np.unique(np.clip([0, *changes, *breaks, len(bad)], 0, len(bad)))
    return [slice(start, stop) for start, stop in pairwise(edges) if not bad[start]]


def resample(samples: Array, rate_hz: float) -> Array:
    """Resample to 250 Hz, keeping what lies below 115 Hz and removing all above 125 Hz.

    SciPy's and MNE's polyphase filters are only half closed at 125 Hz, and would fold stimulation
    at 130 Hz onto 120 Hz. The mean goes first, since an amplifier's offset dwarfs the signal.
    """
    from scipy.signal import resample_poly  # slow to import

    down, up = Fraction(rate_hz / SAMPLE_RATE_HZ).limit_denominator(1000).as_integer_ratio()
    centred = samples - samples.mean()
    if up == down or len(samples) < 2:
        return centred
    return resample_poly(centred, up, down, window=_low_pass(rate_hz, up), padtype="reflect")


@lru_cache(maxsize=4)
def _low_pass(rate_hz: float, up: int) -> Array:
    from scipy.signal import firwin, kaiserord

    n_taps, beta = kaiserord(_ATTENUATION_DB, _TRANSITION_HZ / (rate_hz * up / 2))
    cutoff_hz = (min(rate_hz, SAMPLE_RATE_HZ) - _TRANSITION_HZ) / 2
    return firwin(n_taps | 1, cutoff_hz, window=("kaiser", beta), fs=rate_hz * up)
