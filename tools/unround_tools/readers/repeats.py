"""Recognise the events that later reports repeat."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from unround_tools.readers.snapshots import Snapshot

_RESAVED_UVP = 0.02  # more than saving with two decimals moves a value, and far less than a step


def moment(snapshot: Snapshot) -> Hashable | None:
    """Return when and where a snapshot was taken, or None if that cannot be told."""
    when = snapshot.time or snapshot.device_clock
    return (when, snapshot.hemisphere) if when else None


def same_values(first: Snapshot, second: Snapshot) -> bool:
    """Tell whether two snapshots agree in every bin that both have."""
    return not np.any(np.abs(first.values - second.values) > _RESAVED_UVP)


def merge_repeats(snapshots: Iterable[Snapshot]) -> list[Snapshot]:
    """Keep one copy of each of a patient's snapshots, in order of time and hemisphere.

    Copies share a moment and their values. Either alone is not enough: an anonymizer may give many
    events one time, and a quiet signal may give two events one spectrum.
    """
    kept: dict[Hashable, list[Snapshot]] = defaultdict(list)
    for position, snapshot in enumerate(snapshots):
        rivals = kept[moment(snapshot) or position]
        for index, rival in enumerate(rivals):
            if same_values(rival, snapshot):
                rivals[index] = _combine(rival, snapshot)
                break
        else:
            rivals.append(snapshot)
    return sorted((snapshot for rivals in kept.values() for snapshot in rivals), key=_order)


def _combine(first: Snapshot, second: Snapshot) -> Snapshot:
    """Take the more complete copy, and from the other any label that it lacks."""
    best, other = sorted((first, second), key=lambda snapshot: np.isnan(snapshot.values).sum())
    return replace(
        best,
        event=best.event or other.event,
        channel=best.channel or other.channel,
        high_pass_hz=best.high_pass_hz or other.high_pass_hz,
    )


def _order(snapshot: Snapshot) -> tuple[datetime, tuple[float, float], str]:
    """Put snapshots without a time last, in the order of the device's clock."""
    clock = snapshot.device_clock if snapshot.time is None else None
    return snapshot.time or datetime.max.replace(tzinfo=UTC), clock or (0, 0), snapshot.hemisphere
