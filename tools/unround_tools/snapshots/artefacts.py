"""Find what a device or a room adds to spectra: narrow lines, a high-pass filter, a noise floor."""

import numpy as np
from sklearn.utils import gen_batches

from unround.device import SAMPLE_RATE_HZ, Array
from unround.estimators.posterior.sampler import find_lines
from unround.peaks.fit import fit_peaks
from unround.peaks.inputs import can_be_fitted
from unround.peaks.settings import PeakSettings
from unround.quantizer import intervals
from unround.spectra import in_band

BELOW_FLOOR_HZ = PeakSettings.fit_range[1]
"""The top of the default fit range, against which a wider one is checked."""
LEAST_MOVE = 0.05
"""A smaller change in the exponent goes without a word."""

_ROWS_AT_ONCE = 2048
_MAINS_HZ = np.array([50.0, 60.0])
_LINE_REACH_HZ = 1.5  # a Hann window spreads a line this far
_NARROW_RATIO = 1.6  # over both of the bins that lie two away
_NARROW_FROM_HZ = 35.0  # a beta rhythm can be as sharp as a line

_HIGH_PASS_HZ = 10.0  # the higher of the device's two filters
_FILTERED_HZ, _PASSED_HZ = (1.5, 3.5), (5.0, 16.0)
_FILTERED_RATIO = 0.9

_LEAST_SPAN_HZ = 15.0
_MAX_REFITTED = 64


def mark_lines(
    freqs: Array, stored: Array, steps: Array, stimulation_hz: Array, fitted: slice
) -> dict[str, np.ndarray]:
    """Mark the spectra that each flag about lines applies to, given the fitted bins."""
    blocks = [
        _mark_block(freqs, stored[rows], steps[rows], stimulation_hz[rows], fitted)
        for rows in gen_batches(len(stored), _ROWS_AT_ONCE)
    ]
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _mark_block(
    freqs: Array, stored: Array, steps: Array, stimulation_hz: Array, fitted: slice
) -> dict[str, np.ndarray]:
    lower, upper = intervals(stored, steps)
    lines = find_lines(lower, upper)
    mains = _near(freqs, _MAINS_HZ)
    stimulation = _near(freqs, _alias(stimulation_hz[:, None] * [1, 0.5]))

    padded = np.pad(np.where(np.isinf(upper), 0, upper), [(0, 0), (2, 2)])
    narrow = lower > _NARROW_RATIO * np.maximum(padded[:, :-4], padded[:, 4:])
    others = narrow & (freqs >= _NARROW_FROM_HZ) & ~mains & ~stimulation
    return {
        "mains_in_fit_range": (lines & mains)[:, fitted].any(axis=1),
        "stimulation_line": (lines & stimulation).any(axis=1),
        "possible_stimulation_line": (lines & others).any(axis=1),
    }


def infer_high_pass(freqs: Array, stored: Array, stated_hz: Array) -> Array:
    """Return each spectrum's filter in Hz: as stated, or else 10 if its shape shows it, or NaN.

    An unfiltered spectrum rises towards low frequencies, and a filtered one is lower at 2 to 3 Hz
    than nearly anywhere from 5 to 16 Hz. Taking the lower quartile there keeps a rhythm from
    passing for the filter's shoulder.
    """
    filtered, passed = (stored[:, in_band(freqs, band)] for band in (_FILTERED_HZ, _PASSED_HZ))
    if not (filtered.size and passed.size):
        return stated_hz
    low = np.where(filtered >= 0, filtered, np.nan).mean(axis=1)
    shows = low < _FILTERED_RATIO * np.quantile(np.nan_to_num(passed, posinf=0), 0.25, axis=1)
    return np.where(np.isnan(stated_hz) & shows, _HIGH_PASS_HZ, stated_hz)


def compare_ranges(
    freqs: Array, stored: Array, corrected: Array, steps: Array, fit_range: tuple[float, float]
) -> tuple[float, float]:
    """Return FOOOF's median exponent up to 45 Hz and over the fit range, if that goes higher.

    The amplifier's noise floor makes the second lower, and a low-pass filter makes it higher.
    """
    low, high = fit_range
    if not low + _LEAST_SPAN_HZ <= BELOW_FLOOR_HZ < high:
        return np.nan, np.nan
    rows = np.flatnonzero(can_be_fitted(stored[:, in_band(freqs, (low, BELOW_FLOOR_HZ))]))
    rows = rows[:: len(rows) // _MAX_REFITTED + 1]
    spectra, step = corrected[rows], steps[rows]
    below, over = (
        fit_peaks(freqs, spectra, "compiled", fit_range=(low, top), step=step, n_jobs=1)[0]
        for top in (BELOW_FLOOR_HZ, high)
    )
    both = ~(below["failed"] | over["failed"])
    return below["exponent"][both].median(), over["exponent"][both].median()


def _alias(freqs: Array) -> Array:
    """Return where frequencies appear once they are sampled."""
    return np.abs(freqs - SAMPLE_RATE_HZ * np.rint(freqs / SAMPLE_RATE_HZ))


def _near(freqs: Array, lines_hz: Array) -> np.ndarray:
    """Mark the bins that any of the lines on the last axis reaches."""
    return np.less_equal(np.abs(freqs - lines_hz[..., None]).min(axis=-2), _LINE_REACH_HZ)
