"""Find the rhythms that recur in a hemisphere, and measure them in every snapshot."""

import numpy as np

from unround.device import Array

_REACH_HZ = 2.0
_MIN_SHARE = 0.1
_MIN_SIGHTINGS = 3
_MAX_RHYTHMS = 6


def recurring_bands(sightings: Array, n_snapshots: int) -> list[tuple[float, float]]:
    """List the centre and half-width in Hz of each recurring rhythm, from low to high.

    Events play no part in the choice, so it favours no difference between them.

    Parameters
    ----------
    sightings : array of shape (n_sightings, 3)
        The spectrum, centre and bandwidth of each rhythm that was found.
    n_snapshots : int
        The number of snapshots that were searched.
    """
    bands: list[tuple[float, float]] = []
    left = sightings[np.argsort(sightings[:, 1], kind="stable")]
    while len(left) and len(bands) < _MAX_RHYTHMS:
        ends = np.searchsorted(left[:, 1], left[:, 1] + 2 * _REACH_HZ, side="right")
        start = np.argmax(ends - np.arange(len(left)))
        spectra, centers, widths = left[start : ends[start]].T
        if len(np.unique(spectra)) < max(_MIN_SIGHTINGS, _MIN_SHARE * n_snapshots):
            break
        center, half_width = np.median(centers), max(np.median(widths) / 2, 1.0)
        bands.append((float(center), float(half_width)))
        left = left[np.abs(left[:, 1] - center) > max(half_width, 2 * _REACH_HZ)]
    return sorted(bands)


def power_above_background_db(
    freqs: Array, corrected: Array, background: Array, band: tuple[float, float]
) -> Array:
    """Return each snapshot's power in a band over its background's; NaN if a bin is censored."""
    bins = np.abs(freqs - band[0]) <= band[1]
    power, floor = (np.square(x[:, bins]).sum(axis=1) for x in (corrected, background))
    return 10 * np.log10(np.where(power > 0, power, np.nan) / np.where(floor > 0, floor, np.nan))
