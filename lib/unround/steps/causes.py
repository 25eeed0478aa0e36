"""Say what spectra probably are, when they are not stored amplitudes in µVp."""

import numpy as np

from unround.device import NOMINAL_STEP_UVP, STEP_TIMES_GAIN_UVP, Array
from unround.steps.saved import SavedValues, distance_to_level
from unround.steps.search import CONVINCING, USUAL_DEVICE_STEPS, USUAL_STEPS

MAX_AMPLITUDE_UVP = 1e9

TOO_LARGE = (
    f"A value exceeds {MAX_AMPLITUDE_UVP:g}, which is no amplitude in µVp. "
    "If it marks a missing bin, leave that bin empty."
)
TOO_FEW_LEVELS = "There are too few distinct values to find the step from. Give the step."
_POWER = (
    "The values look like power, since their square roots lie on a grid. "
    "Give amplitude in µVp: take the square root."
)
_LOGARITHMS = "The values look like dB or logarithms. Give linear amplitude in µVp, as stored."
SURVEY = (
    "The values lie on a grid of about 0.017 µVp, as survey spectra do. "
    "Those are not snapshots, and are fine enough to need no correction."
)
AVERAGED = (
    "The values look like averages of snapshots, since they lie on a fraction of the device's "
    "step. Give the single snapshots, and average their results."
)
_ONE_DECIMAL = (
    "The values look like snapshots saved with one decimal, which hides their step. "
    "Save them with two decimals or more."
)
_UNROUNDED = (
    "The values lie on no grid, so they were probably corrected, averaged or edited already, "
    "or were never rounded as snapshots are. Give the amplitudes as the device stored them."
)

_MOST_AVERAGED = 1000
_UNITS_UV = {"mV": 1e3, "V": 1e6, "nV": 1e-3}
_LOG_BASES = (10 ** (1 / 20), 10 ** (1 / 10), 10**0.5, 10.0, np.e**0.5, np.e)

# Survey spectra have a finer step, and the device keeps them in half precision.
_SURVEY_STEPS = [step * 3.78 / STEP_TIMES_GAIN_UVP for step in USUAL_DEVICE_STEPS]
_HALF_PRECISION = 2.0**-10


def has_varied_negatives(spectra: Array) -> np.ndarray:
    """Mark the spectra whose negative values differ, as the marks of censored bins do not."""
    negative = np.isfinite(spectra) & (spectra < 0)
    least = spectra.min(axis=1, where=negative, initial=np.inf)
    return least < 1.1 * spectra.max(axis=1, where=negative, initial=-np.inf)


def explain_wrong_grids(
    saved: SavedValues, steps: Array, varied_negatives: np.ndarray
) -> np.ndarray:
    """Give a cause to each spectrum whose grid is not one of amplitudes in µVp, else ``""``."""
    causes = np.full(len(saved), "", dtype=object)
    for whole in USUAL_STEPS:
        counts = np.rint(whole / steps)
        for count in np.unique(counts[(counts >= 2) & (counts <= _MOST_AVERAGED)]):
            rows = saved.rows_on(whole / count)
            causes[rows[counts[rows] == count]] = AVERAGED
    for unit, size_uv in _UNITS_UV.items():
        causes[_near_device_step(steps * size_uv)] = (
            f"The values look like {unit}. Give amplitude in µVp: multiply by {size_uv:g}."
        )
    causes[np.abs(steps / _SURVEY_STEPS[0] - 1) < 0.03] = SURVEY

    roots = np.sqrt(np.rint(saved.values / steps[:, None]))
    squares = (roots == np.rint(roots)).all(axis=1)
    causes[squares & ((saved.counts() > 3) | _near_device_step(np.sqrt(steps)))] = _POWER

    tenths = saved.take(steps == 0.1)
    if tenths.counts().sum() >= 100 and _hide_usual_steps(tenths.values):
        causes[steps == 0.1] = _ONE_DECIMAL
    causes[varied_negatives & np.isin(steps, [0.1, 1])] = _LOGARITHMS
    return causes


def explain_no_grid(saved: SavedValues, varied_negatives: np.ndarray) -> np.ndarray:
    """Give the likeliest cause to each of these spectra, which lie on no grid."""
    causes = np.where(saved.counts() < 6, TOO_FEW_LEVELS, _UNROUNDED).astype(object)
    values, errors = saved.values, saved.errors
    causes[_on_any(saved, values, errors + values * _HALF_PRECISION, _SURVEY_STEPS)] = SURVEY

    # A dozen values settle the rest, and the largest are the most precise.
    values, errors = values[:, :12], errors[:, :12]
    roots = np.sqrt(values)
    causes[_on_any(saved, roots, errors / np.maximum(roots, 1e-9), USUAL_STEPS)] = _POWER
    for base in _LOG_BASES:
        amplitudes = base ** np.minimum(values, 200)
        spread = amplitudes * errors * np.log(base) * 1.1
        causes[_on_any(saved, amplitudes * (values > 0), spread, USUAL_STEPS)] = _LOGARITHMS
    causes[varied_negatives & (causes != _POWER)] = _LOGARITHMS
    return causes


def _on_any(saved: SavedValues, values: Array, errors: Array, steps: list[float]) -> np.ndarray:
    """Mark the spectra that convincingly lie on one of the grids, once they are converted."""
    converted = SavedValues(values, errors, saved.decimal_units)
    found = np.zeros(len(saved), dtype=bool)
    for step in steps:
        rows = converted.rows_on(step)
        found[rows] |= converted.evidence(step, rows) >= CONVINCING
    return found


def _near_device_step(steps: Array) -> np.ndarray:
    return np.abs(steps / NOMINAL_STEP_UVP - 1) < 0.05


def _hide_usual_steps(tenths: Array) -> bool:
    """Tell whether every spectrum skips just the tenths that a device's step would."""
    misses = [distance_to_level(tenths, step).max(axis=1) for step in USUAL_DEVICE_STEPS]
    return bool(np.all(np.min(misses, axis=0) <= 0.05))
