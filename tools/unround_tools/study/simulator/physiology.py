"""The simulated population: how hemispheres differ, and how each drifts between visits.

A quantity here is a median, and its ``spread`` is the standard deviation of its logarithm.
Amplitudes are heights of the amplitude spectrum, in µVp. The defaults are calibrated to the
paper's uncorrected figures alone, which ``benchmarks/calibration.py`` measures.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from unround.device import Array

_PATIENT_SHARE = 0.6  # of the variance between hemispheres; the rest sets a patient's sides apart


@dataclass(frozen=True)
class Trait:
    """A positive quantity that is log-normal across hemispheres, and again across visits."""

    median: float
    spread: float
    drift: float


@dataclass(frozen=True)
class Physiology:
    """The population that hemispheres are drawn from."""

    background_uvp: Trait = Trait(0.59, 0.21, 0.1)
    """The aperiodic background at 30 Hz."""
    exponent: Trait = Trait(2.65, 0.11, 0.04)
    """The slope of the background's power above its knee."""
    knee_hz: Trait = Trait(6.5, 0.3, 0.15)
    noise_uvp: Trait = Trait(0.06, 0.15, 0.05)
    """The amplifier's white noise."""
    slow_waves: Trait = Trait(0.5, 0.3, 0.3)
    """Delta activity, as a multiple of the background's amplitude."""
    rhythm_centers_hz: tuple[Trait, ...] = (
        Trait(7.5, 0.15, 0.05),
        Trait(15.0, 0.12, 0.05),
        Trait(23.0, 0.12, 0.05),
    )
    rhythm_heights: tuple[Trait, ...] = (
        Trait(0.8, 0.3, 0.25),
        Trait(0.65, 0.3, 0.25),
        Trait(0.3, 0.3, 0.25),
    )
    """As multiples of the background's amplitude at their centres."""
    rhythm_width: Trait = Trait(0.2, 0.2, 0.1)
    """As a share of the centre frequency."""

    def traits(self) -> list[Trait]:
        """List every trait, in the order of the fields of :class:`State`."""
        shared = [self.background_uvp, self.exponent, self.knee_hz, self.noise_uvp, self.slow_waves]
        return [*shared, self.rhythm_width, *self.rhythm_centers_hz, *self.rhythm_heights]


@dataclass(frozen=True)
class State:
    """The value of each trait in one hemisphere on one day."""

    background_uvp: float
    exponent: float
    knee_hz: float
    noise_uvp: float
    slow_waves: float
    rhythm_width: float
    rhythm_centers_hz: Array
    rhythm_heights: Array


def draw_hemispheres(physiology: Physiology, n_patients: int, rng: np.random.Generator) -> Array:
    """Draw the logarithm of each hemisphere's traits, with shape ``(n_patients, 2, n_traits)``.

    The draw is a Latin hypercube, so that a cohort of a few patients spans the population
    whatever the seed. A patient's hemispheres lie on either side of that patient's mean.
    """
    traits = physiology.traits()
    patients = _latin_hypercube(n_patients, len(traits), rng)[:, None]
    sides = _latin_hypercube(n_patients, len(traits), rng)[:, None] * [[1], [-1]]
    scores = np.sqrt(_PATIENT_SHARE) * patients + np.sqrt(1 - _PATIENT_SHARE) * sides
    return np.log([trait.median for trait in traits]) + scores * [trait.spread for trait in traits]


def draw_states(
    physiology: Physiology, hemisphere: Array, n_visits: int, rng: np.random.Generator
) -> list[State]:
    """Draw a hemisphere's state at each visit: a steady trend, and as much day-to-day scatter."""
    drifts = np.array([trait.drift for trait in physiology.traits()])
    trend = np.outer(_normal_quantiles(n_visits), rng.normal(size=len(drifts)))
    scatter = _latin_hypercube(n_visits, len(drifts), rng)
    values = np.exp(hemisphere + drifts * (trend + scatter) / np.sqrt(2))
    n_rhythms = len(physiology.rhythm_heights)
    scalars, centers, heights = np.split(values, [-2 * n_rhythms, -n_rhythms], axis=1)
    return [State(*row, *rhythms) for row, *rhythms in zip(scalars, centers, heights, strict=True)]


def _normal_quantiles(n: int) -> Array:
    return ndtri((np.arange(n) + 0.5) / n)


def _latin_hypercube(n: int, n_traits: int, rng: np.random.Generator) -> Array:
    return rng.permuted(np.tile(_normal_quantiles(n)[:, None], n_traits), axis=0)
