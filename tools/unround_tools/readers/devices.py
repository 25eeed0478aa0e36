"""Sort one patient's reports by device, and keep one copy of each snapshot."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product

import numpy as np

from unround_tools.readers.evidence import Evidence, two_devices_at_once
from unround_tools.readers.repeats import find_originals
from unround_tools.readers.snapshots import Snapshot

Group = list[Evidence]

_BORROWED = (
    *("time", "event", "channel", "group", "zone"),
    *("high_pass_hz", "stimulation_hz", "stimulation_ma"),
)


def link(members: Group, are_linked: Callable[[Evidence, Evidence], bool]) -> list[Group]:
    """Join the reports that are linked, directly or through others, and keep their order."""
    groups: list[Group] = []
    for member in members:
        linked = [g for g in groups if any(are_linked(member, other) for other in reversed(g))]
        joined = [other for group in linked for other in group]
        groups = [*(group for group in groups if group not in linked), [*joined, member]]
    return in_order(groups, members)


def in_order(groups: list[Group], members: Group) -> list[Group]:
    """Sort groups, and the reports within them, as they stand among the members."""
    position = {member: index for index, member in enumerate(members)}
    groups = [sorted(group, key=position.__getitem__) for group in groups]
    return sorted(groups, key=lambda group: position[group[0]])


def distinct_snapshots(reports: Group) -> list[Snapshot]:
    """Return a patient's snapshots by time and side, with their devices named D1, D2 and so on."""
    snapshots = []
    for number, device in enumerate(_group_by_device(reports), start=1):
        listed = [(file, s) for file, member in enumerate(device) for s in member.report.snapshots]
        originals = find_originals([snapshot.entry(file) for file, snapshot in listed])
        copies = defaultdict(list)
        for original, (_, snapshot) in zip(originals, listed, strict=True):
            copies[original].append(snapshot)
        snapshots += [_combine(found, f"D{number}") for found in copies.values()]
    return sorted(snapshots, key=_order)


def _group_by_device(reports: Group) -> list[Group]:
    """Take reports for one device's unless their serial numbers or their events say otherwise."""
    devices: list[Group] = []
    for group in link(reports, lambda a, b: "serial" in a.compare(b)[0] or a.n_shared(b) > 0):
        for device in devices:
            if not any(_two_devices(a, b) for a, b in product(device, group)):
                device += group
                break
        else:
            devices.append(group)
    return in_order(devices, reports)


def _two_devices(first: Evidence, second: Evidence) -> bool:
    return "serial" in first.compare(second)[1] or two_devices_at_once(first, second)


def _combine(copies: list[Snapshot], device: str) -> Snapshot:
    """Take the most complete copy, and from the others any label that it lacks."""
    best = min(copies, key=lambda s: np.isnan(s.values).sum() if s.faults else -1)
    lacking = [name for name in _BORROWED if len(copies) > 1 and vars(best)[name] in (None, "")]
    borrowed = {
        name: vars(other)[name]
        for other in reversed(copies)
        for name in lacking
        if vars(other)[name] not in (None, "")
    }
    return replace(best, device=device, **borrowed)


def _order(snapshot: Snapshot) -> tuple[datetime, tuple[float, float], str]:
    """Put snapshots without a time last, in the order of the device's clock."""
    clock = snapshot.device_clock if snapshot.time is None else None
    return snapshot.time or datetime.max.replace(tzinfo=UTC), clock or (0, 0), snapshot.hemisphere
