"""Read a report's time series as stretches that no lost packet interrupts."""

import hashlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unround.device import SAMPLE_RATE_HZ, Array
from unround.errors import InputError
from unround_tools.readers.document import Node
from unround_tools.readers.files import FileError
from unround_tools.readers.packets import find_gaps, split_at_gaps
from unround_tools.readers.report import SIGNAL_BLOCKS, hemisphere_in, open_report


@dataclass(frozen=True)
class _Signal:
    """One channel of one run."""

    start: str
    """The time in ISO form, or "" if it is masked or unreadable."""
    packets: bytes
    """The sequence numbers and ticks, which simultaneous channels share."""
    channel: str
    digest: str
    stretches: list[Array]


@dataclass(frozen=True)
class Stream:
    """An unbroken stretch of one channel's signal, sampled at 250 Hz."""

    hemisphere: str
    """``"left"`` or ``"right"``."""
    channel: str
    recording: str
    """Shared by simultaneous channels, and by the stretches between one run's lost packets."""
    samples_uv: Array


def read_streams(path: str | Path) -> list[Stream]:
    """Read every time series in a JSON report, or in LeadSense's R data file.

    A stream's ``recording`` is the same in every report that repeats its run.
    """
    path = Path(path)
    root = open_report(path).root
    return [stream for block in SIGNAL_BLOCKS for stream in streams_in(root, block, path)]


def streams_in(root: Node, block: str, path: Path) -> list[Stream]:
    """Read one of a report's lists of time series."""
    signals = {}
    for position, entry in enumerate(root[block].items(), start=1):
        try:
            if signal := _read_signal(entry, shared_counter=block == "BrainSenseTimeDomain"):
                signals[signal.start, signal.channel, signal.digest] = signal
        except InputError as error:
            cause = f"Entry {position} of {block} cannot be used: {error}. Export the report again."
            raise FileError(path, cause) from error
    return [
        Stream(hemisphere_in(signal.channel), signal.channel, f"{block} {run}", stretch)
        for signal, run in _name_runs(list(signals.values()))
        for stretch in signal.stretches
    ]


def _read_signal(entry: Node, shared_counter: bool) -> _Signal | None:
    samples = entry["TimeDomainData"].numbers()
    if not len(samples):
        return None
    channel = entry["Channel"].name()
    if not hemisphere_in(channel):
        raise InputError("its channel names no hemisphere")
    if (rate := entry["SampleRateInHz"].number()) not in (None, SAMPLE_RATE_HZ):
        raise InputError(f"it is sampled at {rate:g} Hz, not {SAMPLE_RATE_HZ:g}")
    sequences, ticks_ms, sizes = (
        entry[key].numbers() for key in ("GlobalSequences", "TicksInMses", "GlobalPacketSizes")
    )
    start = entry["FirstPacketDateTime"].time()
    return _Signal(
        start=start.isoformat() if start else "",
        packets=np.append(sequences, ticks_ms).tobytes(),
        channel=channel,
        digest=hashlib.sha256(samples.data).hexdigest()[:16],
        stretches=split_at_gaps(
            samples, sizes, find_gaps(sequences, ticks_ms, sizes, shared_counter)
        ),
    )


def _name_runs(signals: list[_Signal]) -> list[tuple[_Signal, str]]:
    """Name each signal's run by its start, or by its samples where the start tells nothing.

    That is so when times are masked, or all overwritten with one value. A run is then a series of
    neighbouring entries with the same packets and different channels.
    """
    uses = Counter((signal.start, signal.channel) for signal in signals)
    vague = {""} | {start for (start, _), count in uses.items() if count > 1}
    named = []
    run: list[_Signal] = []
    for signal in signals:
        if any(other.channel == signal.channel or other.packets != signal.packets for other in run):
            run = []
        run.append(signal)
        named.append((signal, run[0].digest if signal.start in vague else signal.start))
    return named
