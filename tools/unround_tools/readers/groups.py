"""Find how a stimulation group was programmed when a snapshot was taken."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from unround_tools.readers.document import Node
from unround_tools.readers.report import hemisphere_in

_LAST = datetime.max.replace(tzinfo=UTC)


class Programming(NamedTuple):
    """What a group sets on one side. Whatever the report does not give is None."""

    high_pass_hz: float | None = None
    stimulation_hz: float | None = None
    stimulation_ma: float | None = None


@dataclass(frozen=True)
class GroupRecord:
    """A stimulation group, as it stood up to some time."""

    group: str
    until: datetime | None
    sides: dict[str, Programming]


def read_group_records(root: Node) -> list[GroupRecord]:
    """List every record of a group in a report, the current session's first.

    ``Groups.Initial`` and each entry of ``GroupHistory`` are taken to give the groups as a session
    found them. ``Groups.Final`` gives them as this session left them.
    """
    sessions = [
        (root["SessionDate"].time() or _LAST, root["Groups"]["Initial"]),
        (_LAST, root["Groups"]["Final"]),
        *((past["SessionDate"].time(), past["Groups"]) for past in root["GroupHistory"].items()),
    ]
    return [
        GroupRecord(
            group_name(group["GroupId"].text()),
            until,
            {side: _read_side(group, side) for side in ("left", "right")},
        )
        for until, groups in sessions
        for group in groups.items()
    ]


def group_name(text: str) -> str:
    """Return ``A`` for ``GroupIdDef.GROUP_A`` or ``Group A``."""
    return text.upper().rpartition("GROUP")[2].strip(" _-")


def programming_at(
    records: list[GroupRecord], group: str, side: str, time: datetime | None
) -> Programming:
    """Return a group's settings at a time, or else those on which all candidates agree."""
    candidates = [record for record in records if record.group == group or not group]
    later = [r for r in candidates if group and time and r.until and r.until >= time]
    later.sort(key=lambda record: record.until or _LAST)
    agreed = (
        given.pop() if len(given := set(values) - {None}) == 1 else None
        for values in zip(*(record.sides[side] for record in candidates), strict=True)
    )
    fallback = Programming(*agreed)
    if not later:
        return fallback
    # Only a group that senses records its filter.
    filters = filter(None, (record.sides[side].high_pass_hz for record in later))
    return later[0].sides[side]._replace(high_pass_hz=next(filters, fallback.high_pass_hz))


def _read_side(group: Node, side: str) -> Programming:
    """Read the side's sensing channel or else its programs, of which the strongest counts."""
    settings = group["ProgramSettings"]
    programs = [
        channel
        for channel in settings["SensingChannel"].items()
        if hemisphere_in(channel["HemisphereLocation"].text()) == side
    ] or settings[f"{side}Hemisphere"]["Programs"].items()
    strongest = max(programs, key=lambda program: _amplitude_ma(program) or 0, default=Node())
    return Programming(
        group["GroupSettings"]["HighPassFilterInHertz"].number(),
        strongest["RateInHertz"].number() or settings["RateInHertz"].number(),
        _amplitude_ma(strongest),
    )


def _amplitude_ma(program: Node) -> float | None:
    """Return the amplitude, which a sensing channel gives as the one that it reverts to."""
    amplitude = program["AmplitudeInMilliAmps"].number()
    return program["SuspendAmplitudeInMilliAmps"].number() if amplitude is None else amplitude
