"""Time and peak memory of reading a large simulated report, beside ``json.load``.

Run ``python benchmarks/reading.py [--megabytes 200]`` on Linux or macOS. Each reader runs in a
fresh process, and its memory is the growth of that process's peak beyond its imports.
"""

import argparse
import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from unround.device import STEP_TIMES_GAIN_UVP
from unround_tools.readers.snapshots import read_snapshots
from unround_tools.readers.streams import read_streams

CHANNELS = [f"{p}_{s}" for s in ("LEFT", "RIGHT") for p in ("ZERO_TWO", "ZERO_THREE", "ONE_THREE")]
BYTES_PER_SAMPLE = 19.1
PACKET_SIZE = 125
STEP_UVP = STEP_TIMES_GAIN_UVP / 223


def write_report(path: Path, megabytes: float) -> None:
    """Write one long six-channel stream, and a full log of 200 events on both sides."""
    rng = np.random.default_rng(0)
    n_packets = int(megabytes * 1e6 / BYTES_PER_SAMPLE / PACKET_SIZE / len(CHANNELS))
    signals = [
        {
            "Channel": channel,
            "FirstPacketDateTime": "2025-03-01T08:00:00.000Z",
            "GlobalSequences": "".join(f"{packet % 256}," for packet in range(n_packets)),
            "GlobalPacketSizes": f"{PACKET_SIZE}," * n_packets,
            "TimeDomainData": rng.normal(0, 10, n_packets * PACKET_SIZE).tolist(),
        }
        for channel in CHANNELS
    ]
    events = [
        {
            "DateTime": f"{np.datetime64('2025-01-01T00:00:00') + np.timedelta64(hour, 'h')}Z",
            "LfpFrequencySnapshotEvents": {
                f"HemisphereLocationDef.{side}": {
                    "FFTBinData": (rng.integers(0, 40, 100) * STEP_UVP).tolist()
                }
                for side in ("Left", "Right")
            },
        }
        for hour in range(200)
    ]
    diagnostics = {"LfpFrequencySnapshotEvents": events}
    path.write_bytes(
        msgspec.json.encode({"IndefiniteStreaming": signals, "DiagnosticData": diagnostics})
    )


def json_load(path: Path) -> Any:
    """Read the report with the standard library."""
    with path.open(encoding="utf-8") as file:
        return json.load(file)


def peak_bytes() -> int:
    """Return this process's peak resident memory."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def measure(read: Callable[[Path], Any], path: Path) -> tuple[float, int, int]:
    """Return a reader's CPU seconds, and the process's peak memory before and after it."""
    before, start = peak_bytes(), time.process_time()
    read(path)
    return time.process_time() - start, before, peak_bytes()


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function where no earlier work has raised the peak."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    """Print a Markdown table of the readers."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=200)
    megabytes = parser.parse_args().megabytes
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.json"
        in_fresh_process(write_report, path, megabytes)
        size = path.stat().st_size
        print(f"A simulated report of {size / 1e6:.0f} MB\n")
        print("| Reader | CPU time (s) | Memory (MB) | Memory / size | Whole process / size |")
        print("|---|---|---|---|---|")
        for read in (read_snapshots, read_streams, json_load):
            seconds, before, after = in_fresh_process(measure, read, path)
            print(
                f"| {read.__name__} | {seconds:.1f} | {(after - before) / 1e6:.0f} "
                f"| {(after - before) / size:.2f} | {after / size:.2f} |"
            )


if __name__ == "__main__":
    main()
