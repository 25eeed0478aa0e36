"""The device's rounding, and what a stored value says about the clean one."""

import numpy as np
from numpy.typing import ArrayLike

from unround.device import NOMINAL_STEP_UVP, Array
from unround.errors import InputError, check_choice
from unround.spectra import is_censored

# How far below its stored value an interval begins, in steps.
_REACH_BELOW = {"nearest": 0.5, "down": 0.0}

# Edges are moved by this share of a step, so that floating-point error never decides a level.
_EDGE = 1e-9


def quantize(
    clean: ArrayLike, step: ArrayLike = NOMINAL_STEP_UVP, *, rounding: str = "nearest"
) -> Array:
    """Round spectra as the device stores them.

    Parameters
    ----------
    clean : array of shape (n_spectra, n_bins)
        Amplitude in µVp.
    step : float or array of shape (n_spectra,)
        The spacing of the levels in µVp.
    rounding : {"nearest", "down"}
        The paper assumes the first. A value half-way between two levels goes up.

    Returns
    -------
    array of shape (n_spectra, n_bins)

    References
    ----------
    Karjagi et al. (2026). Subspace learning with interval-censored likelihoods for dequantizing
    Percept PC LFP snapshots. IEEE MLSP.

    Examples
    --------
    >>> import unround
    >>> unround.quantize([[0.04, 0.16, 0.17]], step=0.11)
    array([[0.  , 0.11, 0.22]])
    """
    check_choice("rounding", rounding, _REACH_BELOW)
    values = np.asarray(clean, dtype=float)
    steps = broadcast_step(step, values)
    return np.floor(values / steps + _REACH_BELOW[rounding] + _EDGE / 20) * steps


def intervals(
    stored: ArrayLike, step: ArrayLike = NOMINAL_STEP_UVP, *, rounding: str = "nearest"
) -> tuple[Array, Array]:
    """Bound the clean amplitudes: ``lower <= clean < upper``.

    No interval reaches below zero. A censored bin (negative or NaN) gets ``[0, inf)``.
    The parameters are those of :func:`quantize`.

    Returns
    -------
    lower, upper : arrays of shape (n_spectra, n_bins)

    References
    ----------
    Karjagi et al. (2026). Subspace learning with interval-censored likelihoods for dequantizing
    Percept PC LFP snapshots. IEEE MLSP.

    Examples
    --------
    >>> import unround
    >>> lower, upper = unround.intervals([[0, 0.22, -0.11]], step=0.11)
    >>> lower
    array([[0.   , 0.165, 0.   ]])
    >>> upper
    array([[0.055, 0.275,   inf]])
    """
    check_choice("rounding", rounding, _REACH_BELOW)
    values = np.asarray(stored, dtype=float)
    steps = broadcast_step(step, values)
    lower = values - _REACH_BELOW[rounding] * steps
    censored = is_censored(values)
    return np.where(censored, 0, np.maximum(lower, 0)), np.where(censored, np.inf, lower + steps)


def clip_to_intervals(values: Array, lower: Array, upper: Array) -> Array:
    """Clip just inside the intervals, so that every value rounds back to its stored level."""
    margin = _EDGE * np.where(np.isfinite(upper), upper - lower, 0)
    return np.clip(values, lower + margin, upper - margin)


def zero_bin_middle(step: ArrayLike) -> Array:
    """Return the amplitude that stands in for a stored zero wherever a logarithm is taken."""
    return np.asarray(step, dtype=float) / 4


def broadcast_step(step: ArrayLike, spectra: Array) -> Array:
    """Check one step, or one per spectrum, and shape it to broadcast against the spectra."""
    steps = np.asarray(step, dtype=float)
    if not np.all(np.isfinite(steps) & (steps > 0)):
        raise InputError(f"step must be a positive amplitude in µVp, such as 0.11; got {step!r}.")
    if steps.size == 1:
        return steps.reshape(())
    if spectra.ndim < 2 or steps.shape not in {spectra.shape[:1], (len(spectra), 1)}:
        raise InputError(
            f"step must be one number or one per spectrum; got shape {steps.shape} "
            f"for spectra of shape {spectra.shape}."
        )
    return steps.reshape(-1, *[1] * (spectra.ndim - 1))
