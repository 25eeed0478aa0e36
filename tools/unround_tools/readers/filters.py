"""Find which high-pass filter was in force when a snapshot was taken."""

from dataclasses import dataclass
from datetime import UTC, datetime

from unround_tools.readers.document import Node

_LAST = datetime.max.replace(tzinfo=UTC)


@dataclass(frozen=True)
class FilterSetting:
    """A stimulation group's high-pass filter, as it stood up to some time."""

    group: str
    until: datetime | None
    high_pass_hz: float


def read_filter_settings(root: Node) -> list[FilterSetting]:
    """List every setting in a report, the current session's first.

    ``Groups.Initial`` and each entry of ``GroupHistory`` are taken to give the groups as a session
    found them. ``Groups.Final`` gives them as this session left them.
    """
    records = [
        (root["SessionDate"].time() or _LAST, root["Groups"]["Initial"]),
        (_LAST, root["Groups"]["Final"]),
        *((past["SessionDate"].time(), past["Groups"]) for past in root["GroupHistory"].items()),
    ]
    return [
        FilterSetting(group["GroupId"].name(), until, high_pass_hz)
        for until, groups in records
        for group in groups.items()
        if (high_pass_hz := group["GroupSettings"]["HighPassFilterInHertz"].number()) is not None
    ]


def high_pass_at(settings: list[FilterSetting], group: str, time: datetime | None) -> float | None:
    """Return a group's filter at a time, or else the value on which all candidates agree."""
    candidates = [setting for setting in settings if setting.group == group or not group]
    later = [s for s in candidates if time and s.until and s.until >= time]
    if group and later:
        return min(later, key=lambda setting: setting.until or _LAST).high_pass_hz
    values = {setting.high_pass_hz for setting in candidates}
    return values.pop() if len(values) == 1 else None
