"""Weigh whether two reports are of one patient, from their details and their events.

No detail can be trusted alone. A replaced device changes the serial number, and an anonymizer may
write one invented value into every patient's reports. Events are a check on both: a device keeps
its log, so two of its reports that cover the same days list the same snapshots.
"""

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from pathlib import Path

from unround_tools.readers.repeats import moment, same_values
from unround_tools.readers.snapshots import Snapshot, SnapshotReport


class Evidence:
    """A report and the folder that it was filed under, ready for comparison with others."""

    def __init__(self, report: SnapshotReport, folder: Path, stated: bool = False) -> None:
        self.report = report
        self.folder = folder
        self.stated = stated  # whether the user gave the folder as one patient's

    @cached_property
    def moments(self) -> dict[Hashable, list[Snapshot]]:
        """The sound snapshots that can be placed in time."""
        moments = defaultdict(list)
        for snapshot in self.report.snapshots:
            if moment(snapshot) and set(snapshot.faults) <= {"no_time"}:
                moments[moment(snapshot)].append(snapshot)
        return dict(moments)

    @cached_property
    def spans(self) -> dict[str, tuple[float, float]]:
        """The first and last time on each hemisphere."""
        times = defaultdict(list)
        for snapshot in self.report.snapshots:
            if snapshot.time:
                times[snapshot.hemisphere].append(snapshot.time.timestamp())
        return {side: (min(seconds), max(seconds)) for side, seconds in times.items()}


def one_patient(first: Evidence, second: Evidence) -> bool:
    """Tell whether two reports are shown to be of one patient.

    Separate folders state that they are not. It takes two details to overrule that, as for a
    patient with a folder per visit.
    """
    agreeing, differing = first.report.identity.compare(second.report.identity)
    if differing - {"serial"}:
        return False
    together = first.folder == second.folder
    if len(agreeing) >= 2 and "serial" in agreeing:
        return together or not _events_clash(first, second)
    if len(agreeing) >= 2:
        return not two_devices_at_once(first, second)
    if not together or differing or two_devices_at_once(first, second):
        return False
    return bool(agreeing - {"birth_date"}) or _share_moments(first, second)


def two_patients(first: Evidence, second: Evidence, one_folder_stated: bool) -> bool:
    """Tell whether two reports are shown to be of different patients.

    A new serial number is put down to a replaced device if anything else speaks for one patient.
    """
    agreeing, differing = first.report.identity.compare(second.report.identity)
    if differing == {"serial"} and (agreeing or one_folder_stated):
        return two_devices_at_once(first, second)
    return bool(differing)


def two_devices_at_once(first: Evidence, second: Evidence) -> bool:
    """Tell whether two reports cover the same time on a hemisphere with different snapshots."""
    if _share_moments(first, second):
        return _events_clash(first, second)
    return any(
        first.spans[side][0] < second.spans[side][1]
        and second.spans[side][0] < first.spans[side][1]
        for side in first.spans.keys() & second.spans.keys()
    )


def _share_moments(first: Evidence, second: Evidence) -> bool:
    return not first.moments.keys().isdisjoint(second.moments)


def _events_clash(first: Evidence, second: Evidence) -> bool:
    return any(
        not any(same_values(a, b) for a in first.moments[shared] for b in second.moments[shared])
        for shared in first.moments.keys() & second.moments.keys()
    )
