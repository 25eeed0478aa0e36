"""Spectra from simulated recordings."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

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
) -> list[Block]:
    """Simulate the hemispheres side by side, each one visit at a time.

    Each has its own random stream, so the signals depend neither on the number of cores nor on
    ``segment_seconds``.
    """
    rng = np.random.default_rng(seed)
    hemispheres = draw_hemispheres(physiology, len(patients), rng)
    tasks = []
    for index, patient in enumerate(patients):
        for side, hemisphere in zip(("left", "right"), hemispheres[index], strict=True):
            visits = simulate_visits(physiology, hemisphere, patient.visit_seconds(), *rng.spawn(1))
            tasks.append(delayed(_blocks)(index, side, visits, segment_seconds))
    with threadpool_limits(1, "blas"):
        return list(chain.from_iterable(Parallel(-1, require="sharedmem")(tasks)))


def _blocks(patient: int, side: str, visits: Iterator[Visit], seconds: float) -> list[Block]:
    """Return each channel's clean and expected spectra, from the visits that are long enough."""
    blocks = []
    for number, visit in enumerate(visits):
        segments = cut_segments(visit.samples_uv(), seconds)
        if segments.size:
            expected = visit.expected_amplitudes(segment_samples(seconds))
            for channel, clean in enumerate(welch_amplitudes(segments)):
                blocks.append(
                    Block(patient, side, str(number), str(channel), clean, expected[channel])
                )
    return blocks
