"""Narrow lines, and the frequencies at which mains and stimulation put them."""

import numpy as np
from scipy.ndimage import find_objects, label, median_filter, rank_filter

from unround.device import SAMPLE_RATE_HZ, Array
from unround.estimators.posterior.sampler import find_lines
from unround.rhythms.model import LINE_SD_BINS, bin_width
from unround.rhythms.readout import REACH_HZ

_MAINS_HZ = (50.0, 60.0)
_HARMONICS = np.arange(1, 5)
_STRONG_RATIO = 2.5
_LINE_SHARE = 0.95  # a Hann window keeps 98% of a sinusoid's power in three bins
_NEGLIGIBLE = 0.03
_ALONG_ROWS = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]])


def strong_lines(freqs: Array, lower: Array, upper: Array) -> tuple[np.ndarray, list[list[tuple]]]:
    """Find the lines that are too tall for an atom to fit.

    Returns
    -------
    hidden : array of shape (n_spectra, n_bins)
        The bins that they and their sidelobes cover, and any notch or lone zero.
    lines : list
        For each spectrum, the centre, height and sd of each.
    """
    notches = _STRONG_RATIO * upper < median_filter(lower, (1, 7), mode="nearest")
    lone_zeros = (lower == 0) & (rank_filter(lower, 1, (1, 7), mode="nearest") > 0)
    hidden = notches | lone_zeros
    lines: list[list[tuple]] = [[] for _ in lower]
    for rows, bins in find_objects(label(find_lines(lower, upper), _ALONG_ROWS)[0]):
        row = rows.start
        power = np.where(np.isinf(upper[row]), np.nan, (lower[row] + upper[row]) / 2) ** 2
        peak = bins.start + np.argmax(power[bins])
        offsets = np.abs(np.arange(len(freqs)) - peak)
        ground = np.nanmedian(power[offsets <= 10])
        excess = np.nan_to_num(power - ground)
        core = offsets <= 1
        narrow = excess[core].sum() > _LINE_SHARE * excess[offsets <= 3].sum()
        if narrow and power[peak] > _STRONG_RATIO**2 * ground:
            sidelobes = power[peak] / (np.pi * np.maximum(offsets - 0.5, 0.5) ** 3) ** 2
            hidden[row] |= (offsets <= 2) | (sidelobes > _NEGLIGIBLE * ground)
            center = np.average(freqs[core], weights=np.maximum(excess[core], 0))
            height = np.log(power[peak] / ground) / 2
            lines[row].append((center, height, LINE_SD_BINS * bin_width(freqs)))
    return hidden, lines


def suspicions(
    centers_hz: Array, sds_hz: Array, stimulation_hz: Array, high_pass_hz: Array, width_hz: float
) -> dict[str, np.ndarray]:
    """Mark the rhythms that may not be the brain's, given the least sd that each could have.

    Aliases of the stimulation fall all over the axis, so only a narrow rhythm is taken for one.
    """

    def near(sources_hz: Array) -> np.ndarray:
        aliases = np.abs(sources_hz - SAMPLE_RATE_HZ * np.round(sources_hz / SAMPLE_RATE_HZ))
        return np.any(np.abs(centers_hz[:, None] - aliases) <= max(REACH_HZ, width_hz), axis=1)

    rates, sds_in_lines = stimulation_hz[:, None], sds_hz / (LINE_SD_BINS * width_hz)
    return {
        "narrow_line": sds_in_lines < 1.4,
        "mains": near(np.array(_MAINS_HZ)),
        "stimulation": near(rates * _HARMONICS) & (sds_in_lines < 2.2),
        "half_stimulation_rate": near(rates / 2),
        "near_high_pass": centers_hz < 1.25 * high_pass_hz,
    }
