"""Compare one hemisphere's events, or say why a pair of them cannot be compared."""

from dataclasses import dataclass, replace

import numpy as np

from unround.device import Array
from unround_tools.snapshots.contrasts.circumstances import (
    Circumstances,
    combine_codes,
    merge_simultaneous,
    put_in_order,
)
from unround_tools.snapshots.contrasts.regression import Design, estimate_contrasts

MIN_SNAPSHOTS = 3
MAX_SETTINGS = 100
_MIN_DEGREES_OF_FREEDOM = 3
_MAX_INFLATION = 10
_FINER_HARMONICS = np.arange(2, 9)
_NEAR_HOURS = 0.5
_TOLERANCE = 1e-6

TOO_FEW = f"Too few snapshots: each event needs {MIN_SNAPSHOTS}."
TOO_FEW_TO_ADJUST = "Too few snapshots to adjust for the settings and times."
TOO_MANY_SETTINGS = f"The snapshots were taken under more than {MAX_SETTINGS} settings."
CONSTANT = "The measure does not vary within events."
CONFOUNDED = "The events cannot be told from {}."
CHANNEL, STIMULATION = "sensing channel", "stimulation group"
HOUR, DRIFT = "hour of day", "slow drift"


@dataclass(frozen=True)
class Comparison:
    """What became of each pair of events."""

    counts: np.ndarray
    """The snapshots of the event and of the reference, shape ``(n_pairs, 2)``."""
    estimates: Array
    """Difference, standard error and degrees of freedom, shape ``(n_pairs, n_measures, 3)``."""
    notes: np.ndarray
    """Why there is no estimate, or "", shape ``(n_pairs, n_measures)``."""
    adjusted_for: tuple[str, ...] = ()


def compare_events(values: Array, taken: Circumstances, pairs: np.ndarray) -> Comparison:
    """Estimate the first event of each pair minus the second.

    Parameters
    ----------
    values : array of shape (n_snapshots, n_measures)
        Finite values.
    taken : Circumstances
        Of the same snapshots.
    pairs : array of shape (n_pairs, 2)
        Codes of events.
    """
    values, taken = merge_simultaneous(*put_in_order(values, taken))
    counts = (taken.event == pairs[..., None]).sum(axis=-1)
    shape = (len(pairs), values.shape[1])
    result = Comparison(counts, np.full((*shape, 3), np.nan), np.full(shape, TOO_FEW, object))
    enough = np.flatnonzero(counts.min(axis=1) >= MIN_SNAPSHOTS)
    if not enough.size:
        return result
    if combine_codes(taken.channel, taken.stimulation).max() >= MAX_SETTINGS:
        result.notes[enough] = TOO_MANY_SETTINGS
        return result

    codes = np.unique(taken.event)
    events = (taken.event[:, None] == codes).astype(float)
    signs = (pairs[enough, :1] == codes) * 1.0 - (pairs[enough, 1:] == codes)
    confounders = _confounders(taken)
    fixed, contrasts, spreads = _separate(events, signs, np.hstack(list(confounders.values())))
    if len(fixed) - fixed.shape[1] < _MIN_DEGREES_OF_FREEDOM:
        result.notes[enough] = TOO_FEW_TO_ADJUST
        return result

    limits = _MAX_INFLATION * (1 / counts[enough]).sum(axis=1)
    notes = np.array([_never_overlap(taken, pair) for pair in pairs[enough]], dtype=object)
    if (inflated := spreads > limits).any():
        notes[inflated] = _blame(events, signs[inflated], limits[inflated], confounders)
    result.notes[enough] = notes[:, None]

    centred = values - values.mean(axis=0)
    scatter = (centred - fixed @ (fixed.T @ centred)).std(axis=0)
    varies = scatter > _TOLERANCE * (1 + centred.std(axis=0))
    clear = enough[notes == ""]
    daily = _harmonics(taken.hour, _FINER_HARMONICS if HOUR in confounders else np.arange(0))
    design = Design(fixed, daily, events, np.nan_to_num(taken.days))
    if clear.size:
        estimates = estimate_contrasts(centred[:, varies], design, contrasts[notes == ""])
        result.estimates[np.ix_(clear, varies)] = estimates
    constant = (result.notes == "") & ~(result.estimates[..., 1] > _TOLERANCE)
    result.notes[constant], result.estimates[constant] = CONSTANT, np.nan
    return replace(result, adjusted_for=tuple(name for name in confounders if name))


def _confounders(taken: Circumstances) -> dict[str, Array]:
    """Give the columns of each confounder that varies. The intercept's name is empty."""

    def indicators(codes: np.ndarray) -> Array:
        return (codes[:, None] == np.unique(codes)).astype(float)

    def varies(*arrays: np.ndarray) -> bool:
        return any(len(np.unique(array)) > 1 for array in arrays)

    terms = {"": np.ones((len(taken.event), 1))}
    if varies(taken.channel):
        terms[CHANNEL] = indicators(taken.channel)
    if varies(taken.stimulation, taken.amplitude_ma):
        settings = indicators(combine_codes(taken.channel, taken.stimulation))
        terms[STIMULATION] = np.column_stack([settings, np.nan_to_num(taken.amplitude_ma)])
    if varies(taken.hour):
        terms[HOUR] = np.column_stack([_harmonics(taken.hour, np.ones(1)), np.isnan(taken.hour)])
    if varies(taken.days):
        terms[DRIFT] = ((taken.days - taken.days[0]) / np.ptp(taken.days))[:, None]
    return terms


def _harmonics(hour: Array, orders: np.ndarray) -> Array:
    """Return cosines and sines of the hour, fainter the finer they are; 0 if it is unknown."""
    angles = 2 * np.pi / 24 * hour[:, None] * orders
    return np.nan_to_num(np.hstack([np.cos(angles) / orders, np.sin(angles) / orders]))


def _separate(events: Array, signs: Array, confounders: Array) -> tuple[Array, Array, Array]:
    """Find what the confounders leave of the events.

    Returns
    -------
    fixed : array of shape (n_snapshots, n_fixed)
        An orthonormal basis for events and confounders.
    contrasts : array of shape (n_pairs, n_fixed)
        The weights on that basis that give each difference.
    spreads : array of shape (n_pairs,)
        Each difference's variance under unit white noise; infinite if nothing is left of it.
    """
    nuisance, sizes, _ = np.linalg.svd(confounders, full_matrices=False)
    nuisance = nuisance[:, sizes > _TOLERANCE]
    left, sizes, right = np.linalg.svd(events - nuisance @ (nuisance.T @ events), False)
    kept = sizes > _TOLERANCE
    weights = signs @ right[kept].T / sizes[kept]
    lost = np.abs(signs - signs @ right[kept].T @ right[kept]).max(axis=1) > _TOLERANCE
    return (
        np.hstack([left[:, kept], nuisance]),
        np.pad(weights, [(0, 0), (0, nuisance.shape[1])]),
        np.where(lost, np.inf, (weights**2).sum(axis=1)),
    )


def _blame(events: Array, signs: Array, limits: Array, confounders: dict[str, Array]) -> list[str]:
    """Name the first confounder that hides each pair on its own, or else all of them."""
    names = [name for name in confounders if name]
    hides = {
        name: _separate(events, signs, np.hstack([confounders[""], confounders[name]]))[2] > limits
        for name in names
    }
    together = f"{', '.join(names[:-1])} and {names[-1]} together"
    return [
        CONFOUNDED.format(next((name for name in names if hides[name][pair]), together))
        for pair in range(len(signs))
    ]


def _never_overlap(taken: Circumstances, pair: np.ndarray) -> str:
    """Refuse events that keep to separate periods or hours, which only guesswork could bridge."""
    first, second = (taken[taken.event == event] for event in pair)
    if first.days.max() < second.days.min() or second.days.max() < first.days.min():
        return CONFOUNDED.format(DRIFT)
    hours = np.append(first.hour, second.hour)
    is_first = np.argsort(hours) < len(first.hour)
    if np.isnan(hours).any() or np.count_nonzero(np.diff(is_first)) > 2:
        return ""
    # Each keeps to an arc of the clock. That is harmless if one arc never strays from the other.
    strays = min(_furthest(first.hour, second.hour), _furthest(second.hour, first.hour))
    return CONFOUNDED.format(HOUR) if strays > _NEAR_HOURS else ""


def _furthest(hours: Array, others: Array) -> float:
    """Return the longest way round the clock from any of ``hours`` to the nearest of ``others``."""
    around = np.sort(np.concatenate([others - 24, others, others + 24]))
    after = np.searchsorted(around, hours)
    return np.minimum(around[after] - hours, hours - around[after - 1]).max()
