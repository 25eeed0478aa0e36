"""What is known of a recording before its signals are read."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from unround.device import Array

# BrainVision puts a marker's type before its text, as in "Comment/BAD_movement".
_BAD = re.compile(r"(^|/)\s*(bad|art[ei]fact)", re.IGNORECASE)
_BREAK = re.compile(r"(^|/)\s*(edge\b|boundary|new segment|dc correction)", re.IGNORECASE)


@dataclass(frozen=True)
class Channel:
    """One signal in a file."""

    rate_hz: float
    unit: str
    """As the file states it, or "" if it states none."""
    kind: str
    """Such as "dbs" or "ecg". Where the format has no types, "eeg"."""
    bad: bool = False


@dataclass(frozen=True)
class Mark:
    """An annotation. Its times are in seconds of signal from the first sample."""

    text: str
    start: float
    stop: float
    channels: tuple[str, ...] = ()
    """Those that it concerns, unless it concerns all."""


@dataclass(frozen=True)
class Recording:
    """An open file. Its header may name a patient, so no part of it may be kept."""

    parts: dict[Path, float]
    """Each file that it is split into, with the second at which that part starts."""
    channels: dict[str, Channel]
    seconds: float
    marks: tuple[Mark, ...] = field(repr=False)
    person: str = field(repr=False)
    """Whom the header names, or "" if it is masked."""
    read: Callable[[list[str]], Array] = field(repr=False)
    """Return channels of one rate, each in its own unit."""

    @property
    def path(self) -> Path:
        """The file that was opened."""
        return next(iter(self.parts))

    @property
    def bad_spans(self) -> list[Mark]:
        """The marks of signal that must not be used."""
        return [mark for mark in self.marks if _BAD.search(mark.text)]

    @property
    def breaks(self) -> list[float]:
        """The times that no segment may span: pauses, joins and bad instants."""
        instants = [span.start for span in self.bad_spans if span.start == span.stop]
        return instants + [mark.start for mark in self.marks if _BREAK.search(mark.text)]
