"""Tell which channels come from a DBS lead, from which side, and in what unit."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import msgspec

from unround_tools.readers.files import FileError
from unround_tools.readers.recordings.recording import Channel, Recording

MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}

Side = Literal["left", "right"]

_NUMBER = "(?:zero|one|two|three)"
_LEAD = re.compile(rf"lfp|dbs|stn|gp[ie]|vim|ppn|{_NUMBER}[\W_]*(?:and[\W_]*)?{_NUMBER}")
_OTHER = re.compile(r"ecog|e[ckmo]g|gpio|trig|marker|power|(?<![a-z])(acc|amp)|stim(?![\W_]?o[nf])")
_LEAD_KINDS = {"dbs", "seeg", "eeg", "misc"}  # leads are often plugged into spare inputs
_SIDES: dict[str, Side] = {
    **dict.fromkeys(["left", "l", "lt", "lh"], "left"),
    **dict.fromkeys(["right", "r", "rt", "rh"], "right"),
}
# With a side and numbers, these make names such as "L0-L1", "EEG Right 2a" and "ch1_left".
_PLAIN_WORDS = {"a", "b", "c", "ch", "channel", "contact", "lead", "ref", "eeg", "seeg", "pol"}
_PREFIXES = {"micro": "u", "milli": "m", "nano": "n", "μ": "u", "volts": "v", "volt": "v"}


class Choice(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A channel to take, or a bipolar pair: ``name`` minus ``minus``."""

    name: str
    minus: str | None = None
    hemisphere: Side | None = None
    """By default, the side that the names tell."""

    def __post_init__(self) -> None:
        if self.name == self.minus:
            raise ValueError("`minus` must be another channel than `name`")

    @property
    def names(self) -> tuple[str, ...]:
        """The one or two channels that it is made from."""
        return (self.name,) if self.minus is None else (self.name, self.minus)


def choose_channels(
    recording: Recording, chosen: Sequence[Choice], counts: Counter[str]
) -> list[Choice]:
    """Return the chosen channels that a recording has, or else its leads', each with its side."""
    if chosen:
        found = [choice for choice in chosen if set(choice.names) <= set(recording.channels)]
        counts["Chosen channels that a file does not have"] += len(chosen) - len(found)
    else:
        found = [Choice(name) for name in lead_channels(recording)]
        others = len(recording.channels) - len(found)
        counts["Channels left out for not being a DBS lead's, by name and type"] += others
    return [_with_side(choice, recording) for choice in found]


def lead_channels(recording: Recording) -> list[str]:
    """Name the channels typed or named as a lead's, or else those named only by side and number."""
    possible = [name for name, channel in recording.channels.items() if _may_be_lead(name, channel)]
    certain = [
        n for n in possible if recording.channels[n].kind == "dbs" or _LEAD.search(n.lower())
    ]
    return certain or [n for n in possible if side_of(n) and _words(n) <= {*_SIDES, *_PLAIN_WORDS}]


def _may_be_lead(name: str, channel: Channel) -> bool:
    if channel.kind == "dbs":
        return True
    in_volts = not channel.unit or _plain_unit(channel.unit) in MICROVOLTS
    return channel.kind in _LEAD_KINDS and in_volts and not _OTHER.search(name.lower())


def side_of(name: str) -> Side | None:
    """Read the side in a name such as ``LFP_R_01``, ``STNL12`` or ``ZERO_TWO_LEFT``."""
    words = _words(name)
    sides = {_SIDES[word] for word in words & {"left", "right"} or words & set(_SIDES)}
    return sides.pop() if len(sides) == 1 else None


def _words(name: str) -> set[str]:
    spaced = re.sub("(left|right)", r" \1 ", _LEAD.sub(" ", name.lower()))
    return set(re.findall(r"[^\W\d_]+", spaced))


def _with_side(choice: Choice, recording: Recording) -> Choice:
    if side := choice.hemisphere or side_of(" ".join(choice.names)):
        return Choice(choice.name, choice.minus, side)
    raise ask_for_manifest(recording, f"{' - '.join(choice.names)!r} does not tell its side.")


def ask_for_manifest(recording: Recording, cause: str) -> FileError:
    """Explain how to choose channels, and list those that could be meant."""
    names = [n for n, channel in recording.channels.items() if _may_be_lead(n, channel)]
    names = names or list(recording.channels)
    return FileError(
        recording.path,
        f"{cause} List the channels in a manifest of kind `recordings`, each as in "
        "`{name: A, minus: B, hemisphere: left}`: see docs/cohorts.md. The file has "
        f"{', '.join(names[:40])}{' and more' * (len(names) > 40)}.",
    )


def microvolts_per(recording: Recording, name: str, unit: str | None) -> float:
    """Return the size of a channel's unit, or of the one that the user gave in its place."""
    stated = unit or recording.channels[name].unit
    if scale := MICROVOLTS.get(_plain_unit(stated)):
        return scale
    cause = f"is in {stated!r}, which is no voltage" if stated else "states no unit"
    raise FileError(
        recording.path,
        f"The channel {name!r} {cause}. Give `unit` in a manifest: see docs/cohorts.md.",
    )


def _plain_unit(unit: str) -> str:
    plain = unit.strip().casefold()  # which makes the micro sign a Greek mu
    for long, short in _PREFIXES.items():
        plain = plain.replace(long, short)
    return plain
