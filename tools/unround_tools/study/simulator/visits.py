"""Simulate clinic visits: three simultaneous bipolar channels from a lead with four contacts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import iadd

import numpy as np

from unround.device import SAMPLE_RATE_HZ, Array
from unround_tools.study.simulator.physiology import (
    Physiology,
    State,
    draw_hemispheres,
    draw_states,
)
from unround_tools.study.simulator.sources import (
    Source,
    fluctuation,
    frequencies,
    gaussian_source,
    sinusoid_source,
)

CALIBRATED = Physiology()

_CONTACTS = np.arange(4)
_PAIRS = np.array([[1, 0, 0, -1], [0, 1, 0, -1], [1, 0, -1, 0]])  # channels 0-3, 1-3 and 0-2

_MAINS_HZ = 60.0
_MAINS_SHARE = 0.15  # of visits
_SECONDS_BETWEEN_MOVEMENTS = 600.0


@dataclass(frozen=True)
class Visit:
    """One recording of one hemisphere."""

    sources: tuple[Source, ...]

    def samples_uv(self) -> Array:
        """Return the signal at 250 Hz, with shape ``(3, n_samples)``."""
        return reduce(iadd, (source.samples_uv() for source in self.sources))

    def expected_amplitudes(self, segment_samples: int) -> Array:
        """Return the root of each consecutive segment's expected Welch power, in µVp.

        The expectation knows the day's state and every envelope: each burst, each movement and
        the mains line. It averages over the carriers alone, and includes the window's leakage.

        Returns
        -------
        array of shape (3, n_segments, 129)
        """
        return np.sqrt(sum(source.expected_power(segment_samples) for source in self.sources))


def simulate_hemisphere(n_visits: int, seconds: float, *, seed: int = 0) -> Iterator[Array]:
    """Simulate a typical hemisphere, yielding each visit's signal in µV as ``(3, n_samples)``."""
    rng = np.random.default_rng(seed)
    hemisphere = draw_hemispheres(CALIBRATED, 1, rng)[0, 0]
    visits = simulate_visits(CALIBRATED, hemisphere, [seconds] * n_visits, rng)
    return (visit.samples_uv() for visit in visits)


def simulate_visits(
    physiology: Physiology, hemisphere: Array, seconds: Sequence[float], rng: np.random.Generator
) -> Iterator[Visit]:
    """Simulate one visit of each duration, for a hemisphere from ``draw_hemispheres``."""
    background = _diffuse_mixing(rng)
    rhythms = [_focal_mixing(rng) for _ in physiology.rhythm_heights]
    states = draw_states(physiology, hemisphere, len(seconds), rng)
    for state, duration in zip(states, seconds, strict=True):
        n_samples = round(duration * SAMPLE_RATE_HZ)
        brain = _brain(state, background, rhythms, n_samples, rng)
        yield Visit((*brain, *_interference(state, n_samples, rng)))


def _brain(
    state: State, background: Array, rhythms: list[Array], n_samples: int, rng: np.random.Generator
) -> Iterator[Source]:
    """Yield the aperiodic background, slow waves that wax and wane, and bursting rhythms."""
    freqs = frequencies(n_samples)
    passed = _device_filters(n_samples)
    aperiodic = _background_uvp(state, freqs) * passed
    yield gaussian_source(aperiodic, background, fluctuation(n_samples, 20, 0.08, rng), rng)

    slow = state.slow_waves * aperiodic * _low_pass(freqs, 3.0, order=2)
    yield gaussian_source(slow, _focal_mixing(rng), fluctuation(n_samples, 10, 0.5, rng), rng)

    heights_uvp = state.rhythm_heights * _background_uvp(state, state.rhythm_centers_hz)
    for center_hz, height, mixing in zip(
        state.rhythm_centers_hz, heights_uvp, rhythms, strict=True
    ):
        resonance = height * _resonance(freqs, center_hz, state.rhythm_width) * passed
        bursts = fluctuation(n_samples, 5 / center_hz, 0.6, rng)  # five cycles long
        yield gaussian_source(resonance, mixing, bursts * fluctuation(n_samples, 30, 0.2, rng), rng)


def _interference(state: State, n_samples: int, rng: np.random.Generator) -> Iterator[Source]:
    """Yield the amplifiers' noise and, at some visits, a mains line and movement artefacts."""
    freqs = frequencies(n_samples)
    noise = np.full_like(freqs, state.noise_uvp)
    yield gaussian_source(noise, np.eye(len(_PAIRS)), np.ones(n_samples), rng)

    if rng.uniform() < _MAINS_SHARE:
        pickup_uv = rng.lognormal(np.log(0.5), 0.6, size=(len(_PAIRS), 1))
        yield sinusoid_source(_MAINS_HZ, pickup_uv, fluctuation(n_samples, 30, 0.2, rng), rng)

    times = np.arange(n_samples) / SAMPLE_RATE_HZ
    onsets = rng.uniform(0, times[-1], rng.poisson(times[-1] / _SECONDS_BETWEEN_MOVEMENTS))
    for onset in onsets:
        envelope = np.exp(-0.5 * ((times - onset) / rng.uniform(0.3, 1.5)) ** 2)
        swing = rng.lognormal(np.log(40), 0.8) * _low_pass(freqs, 2.0, order=2)
        yield gaussian_source(swing * _device_filters(n_samples), _focal_mixing(rng), envelope, rng)


def _background_uvp(state: State, freqs: Array) -> Array:
    knee = state.knee_hz**state.exponent
    power = (knee + 30.0**state.exponent) / (knee + freqs**state.exponent)
    return state.background_uvp * np.sqrt(power)


def _resonance(freqs: Array, center_hz: float, width: float) -> Array:
    """Return the gain of two damped oscillators in series, which is 1 at their centre."""
    damping = (width * center_hz * freqs) ** 2
    return damping / (damping + (freqs**2 - center_hz**2) ** 2)


def _low_pass(freqs: Array, corner_hz: float, order: int) -> Array:
    return 1 / np.sqrt(1 + (freqs / corner_hz) ** (2 * order))


@lru_cache(maxsize=8)
def _device_filters(n_samples: int) -> Array:
    """Return the gain of a high-pass filter at 1 Hz and a low-pass filter at 100 Hz."""
    freqs = frequencies(n_samples)
    return freqs / np.hypot(freqs, 1.0) * _low_pass(freqs, 100.0, order=2)


def _diffuse_mixing(rng: np.random.Generator) -> Array:
    """Mix activity from all round the lead, which near contacts share more than far ones."""
    gains = rng.lognormal(0, 0.15, len(_CONTACTS))
    contacts = np.outer(gains, gains) * 0.5 ** np.abs(_CONTACTS[:, None] - _CONTACTS)
    return _unit_power(np.linalg.cholesky(_PAIRS @ contacts @ _PAIRS.T))


def _focal_mixing(rng: np.random.Generator) -> Array:
    """Mix one dipole beside the lead. Distances are in contact spacings."""
    along, away = _CONTACTS - rng.uniform(0.5, 2.5), rng.uniform(1, 2)
    return _unit_power(_PAIRS @ (along / np.hypot(along, away) ** 3)[:, None])


def _unit_power(mixing: Array) -> Array:
    return mixing / np.sqrt(np.square(mixing).sum(axis=1).mean())
