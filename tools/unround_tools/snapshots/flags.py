"""What can be wrong with a spectrum, and what was done about it."""

from collections.abc import Mapping

import numpy as np

from unround.device import Array
from unround.estimators.posterior.sampler import find_lines
from unround.quantizer import intervals
from unround.spectra import is_censored

SEPARATOR = ";"
FLAGS = {
    "empty": "No bin holds a measurement. The row is kept, with empty values.",
    "off_grid": (
        "Its values are not multiples of a step, so it is not a stored amplitude spectrum. "
        "The row is kept, with empty values."
    ),
    "unreadable": (
        "Some of its values are not numbers, or there are too many or too few of them. "
        "What could not be read counts as missing."
    ),
    "fit_failed": (
        "FOOOF could not fit it, or the fit range holds too few measured bins, or only zeros. "
        "It has no exponent, offset or peaks."
    ),
    "censored": (
        "The device censored some bins, or they are missing from the table. "
        "They were not used as data, and are empty in the corrected spectrum."
    ),
    "censored_in_fit_range": (
        "Some of those bins lie in the fit range. The fit used estimates made from the other "
        "bins, so distrust a peak among them."
    ),
    "zeros_in_fit_range": (
        "A bin in the fit range was stored as zero. It was taken to lie below the first level, "
        "which bounds its logarithm only from above."
    ),
    "high_pass_in_fit_range": (
        "The fit range begins below the device's high-pass filter, so the exponent partly "
        "measures the filter. Start the fit range above the filter."
    ),
    "mains_in_fit_range": (
        "A narrow line at 50 or 60 Hz lies in the fit range. It can pass for a peak and bend "
        "the exponent. End the fit range below it."
    ),
    "too_few_spectra": (
        "Its hemisphere has too few spectra for this method to learn from, so it comes back almost "
        "as stored. Use the posterior method."
    ),
    "no_time": "Its time is masked or unreadable, so it is listed after the others.",
    "patient_unknown": "Its patient cell is empty, so it was modelled alone.",
}

_MAINS_HZ = (50.0, 60.0)
_LINE_REACH_HZ = 1.5  # a Hann window spreads a line this far


def flag_values(freqs: Array, stored: Array, steps: Array, fitted: slice) -> dict[str, np.ndarray]:
    """Mark the spectra that each flag about stored values applies to, given the fitted bins."""
    censored = is_censored(stored)
    empty = censored.all(axis=1)
    usable = ~empty & np.isfinite(steps)
    return {
        "empty": empty,
        "off_grid": ~empty & ~usable,
        "censored": usable & censored.any(axis=1),
        "censored_in_fit_range": usable & censored[:, fitted].any(axis=1),
        "zeros_in_fit_range": usable & (stored[:, fitted] == 0).any(axis=1),
        "mains_in_fit_range": usable & _has_mains_line(freqs, stored, steps, fitted),
    }


def join_flags(marks: Mapping[str, np.ndarray]) -> list[str]:
    """Spell each spectrum's flags as one text, in the order of ``FLAGS``."""
    names = np.array([name for name in FLAGS if name in marks])
    table = np.column_stack([marks[name] for name in names])
    return [SEPARATOR.join(names[row]) for row in table]


def _has_mains_line(freqs: Array, stored: Array, steps: Array, fitted: slice) -> np.ndarray:
    bins = np.arange(len(freqs))[fitted]
    near = bins[np.abs(freqs[bins, None] - _MAINS_HZ).min(axis=1) <= _LINE_REACH_HZ]
    if not near.size:
        return np.zeros(len(stored), dtype=bool)
    lines = find_lines(*intervals(stored, np.nan_to_num(steps, nan=1)))
    return lines[:, near].sum(axis=1) > 0
