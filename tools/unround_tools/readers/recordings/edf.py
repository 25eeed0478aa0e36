"""What MNE does not tell of an EDF file: each channel's own rate and unit, and any pauses."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from unround.device import Array
from unround_tools.readers.recordings.recording import Channel, Mark

_BLOCK_BYTES = 256
# Where each of a channel's fields starts among its 256 bytes, and how long it is.
_LABEL, _UNIT, _N_SAMPLES = (0, 16), (96, 8), (216, 8)
_MICRO_SIGNS = (b"\xc2\xb5", b"\xce\xbc", b"\x83\xca", b"\xb5", b"\xe6")  # in five encodings


@dataclass(frozen=True)
class Layout:
    """An EDF or BDF file's channels, and the times of its records."""

    channels: list[Channel]
    record_seconds: float
    record_starts: Array | None
    """Only where the recording was paused, which MNE would pass over."""

    def on_signal(self, marks: list[Mark]) -> list[Mark]:
        """Move marks from the clock's time to the signal's, and add one at each pause."""
        assert self.record_starts is not None
        edges = [0, self.record_seconds]
        clock = np.add.outer(self.record_starts, edges).ravel()
        signal = np.add.outer(
            np.arange(len(self.record_starts)) * self.record_seconds, edges
        ).ravel()
        pauses = signal[2::2][_pauses(self.record_starts, self.record_seconds)]
        move = partial(np.interp, xp=clock, fp=signal)
        moved = [Mark(m.text, move(m.start), move(m.stop), m.channels) for m in marks]
        return moved + [Mark("boundary", time, time) for time in pauses]


def read_layout(path: Path) -> Layout:
    """Read the header of a file that MNE has accepted."""
    with path.open("rb") as file:
        head = file.read(_BLOCK_BYTES)
        count = int(_number(head[252:256]))
        block = file.read(count * _BLOCK_BYTES)
    labels, units, sizes = (
        [block[start * count + i * width :][:width] for i in range(count)]
        for start, width in (_LABEL, _UNIT, _N_SAMPLES)
    )
    record_seconds = _number(head[244:252]) or 1.0
    is_text = [label[1:].startswith(b"DF Annotations") for label in labels]
    channels = [
        Channel(_number(size) / record_seconds, _unit(unit), "eeg")
        for unit, size, text in zip(units, sizes, is_text, strict=True)
        if not text
    ]
    if head[193:197] != b"DF+D" or not any(is_text):
        return Layout(channels, record_seconds, None)

    sample_bytes = 3 if head.startswith(b"\xff") else 2
    offsets = np.cumsum([0, *(int(_number(size)) * sample_bytes for size in sizes)])
    data = np.memmap(path, np.uint8, "r", offset=(count + 1) * _BLOCK_BYTES)
    records = data[: len(data) // offsets[-1] * offsets[-1]].reshape(-1, offsets[-1])
    texts = records[:, offsets[is_text.index(True)] :][:, :32]  # each opens with its record's time
    starts = np.array([float(text.tobytes().partition(b"\x14")[0]) for text in texts])
    paused = _pauses(starts, record_seconds).any()
    return Layout(channels, record_seconds, starts - starts[0] if paused else None)


def _pauses(starts: Array, record_seconds: float) -> np.ndarray:
    return np.diff(starts) - record_seconds > 0.002  # the times are often rounded to milliseconds


def _number(field: bytes) -> float:
    return float(field.partition(b"\0")[0].replace(b",", b"."))


def _unit(field: bytes) -> str:
    for sign in _MICRO_SIGNS:
        field = field.replace(sign, b"u")
    return field.decode("latin-1").strip(" \0").replace("n/a", "")
