"""Spectra from simulated recordings."""

from collections.abc import Iterator, Sequence

import numpy as np

from unround.spectra import welch_amplitudes
from unround_tools.study.cohorts.cohort import Block, cut_segments, segment_samples
from unround_tools.study.cohorts.schema import SimulatedPatient
from unround_tools.study.simulator.physiology import Physiology, draw_hemispheres
from unround_tools.study.simulator.visits import CALIBRATED, Visit, simulate_visits


def simulate_blocks(
    patients: Sequence[SimulatedPatient],
    segment_seconds: float,
    seed: int,
    physiology: Physiology = CALIBRATED,
) -> Iterator[Block]:
    """Simulate one visit at a time. The signals do not depend on ``segment_seconds``."""
    rng = np.random.default_rng(seed)
    hemispheres = draw_hemispheres(physiology, len(patients), rng)
    for index, patient in enumerate(patients):
        for side, hemisphere in zip(("left", "right"), hemispheres[index], strict=True):
            visits = simulate_visits(physiology, hemisphere, patient.visit_seconds(), *rng.spawn(1))
            for number, visit in enumerate(visits):
                for channel, spectra in enumerate(_spectra(visit, segment_seconds)):
                    yield Block(index, side, str(number), str(channel), *spectra)


def _spectra(visit: Visit, segment_seconds: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each channel's clean and expected spectra, unless the visit is too short."""
    segments = cut_segments(visit.samples_uv(), segment_seconds)
    if segments.size == 0:
        return []
    expected = visit.expected_amplitudes(segment_samples(segment_seconds))
    return list(zip(welch_amplitudes(segments), expected, strict=True))
