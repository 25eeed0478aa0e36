"""Time ``unround correct`` as a whole process, beside one plain FOOOF fit of the same spectra.

    python benchmarks/correct.py [--baseline PYTHON] [--groups 40] [--skip-tenfold]

The spectra are simulated: 40 hemispheres of 240, then ten times as many hemispheres. The demo
export (``unround fetch``) is timed with the report, with and without compiled kernels.
``--baseline`` names the interpreter of an environment with another version, to time beside this.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from unround import bin_frequencies, quantize
from unround.device import SNAPSHOT_BINS, STEP_TIMES_GAIN_UVP, Array
from unround.quantizer import zero_bin_middle
from unround_tools.study.cohorts.datasets import find_dataset
from unround_tools.study.cohorts.load import load_cohort
from unround_tools.study.cohorts.manifest import resolve_cohort
from unround_tools.study.folds import hemispheres

FREQS = bin_frequencies(SNAPSHOT_BINS)
STEP = STEP_TIMES_GAIN_UVP / 223
GROUP_SIZE = 240

# A child's peak memory starts from its parent's, so a small process has to be the parent.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


def simulate_groups(n_groups: int) -> Array:
    """Draw each group from one hemisphere of ``paper-scale``, at a gain of its own."""
    cohort, rng = load_cohort(resolve_cohort("paper-scale")), np.random.default_rng(0)
    pools = list(hemispheres(cohort.rows).values())
    groups = [
        cohort.clean[rng.choice(pools[i % len(pools)], GROUP_SIZE, replace=False), :SNAPSHOT_BINS]
        * rng.uniform(0.9, 1.1)
        for i in range(n_groups)
    ]
    return quantize(np.vstack(groups), STEP)


def write_table(path: Path, stored: Array) -> Path:
    """Save spectra with two hemispheres to a patient."""
    group = np.arange(len(stored)) // GROUP_SIZE
    labels = pd.DataFrame({"patient": group // 2, "hemisphere": np.where(group % 2, "R", "L")})
    labels.join(pd.DataFrame(stored.round(6), columns=FREQS.round(2))).to_csv(path, index=False)
    return path


def run(*arguments: object, python: str = sys.executable, **environment: str) -> str:
    """Run ``unround``; return its seconds, its seconds of CPU, and its peak memory."""
    command = [sys.executable, "-c", _MEASURE, python, "-m", "unround", *map(str, arguments)]
    output = subprocess.check_output(command, env=os.environ | environment)
    seconds, cpu_seconds, peak = map(float, output.split())
    peak_mb = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return f"{seconds:.2f} s, {cpu_seconds:.1f} s of CPU, {peak_mb:.0f} MB"


def time_fooof(stored: Array) -> float:
    """Time ``FOOOFGroup.fit`` alone, with the paper's settings and two processes."""
    with warnings.catch_warnings(record=True):
        from fooof import FOOOFGroup

        group = FOOOFGroup((2, 8), max_n_peaks=4, min_peak_height=0.1, verbose=False)
        power = np.maximum(stored, zero_bin_middle(STEP)) ** 2
        start = time.perf_counter()
        group.fit(FREQS, power, (2, 45), n_jobs=2)
    return time.perf_counter() - start


def main() -> None:
    """Print each timing."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", metavar="PYTHON")
    parser.add_argument("--groups", type=int, default=40)
    parser.add_argument("--skip-tenfold", action="store_true")
    options = parser.parse_args()
    n = options.groups * GROUP_SIZE
    stored = simulate_groups(options.groups * (1 if options.skip_tenfold else 10))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        out, kernels = folder / "results", {"NUMBA_CACHE_DIR": str(folder / "kernels")}
        print(f"unround --help: {run('--help')}")
        demo = find_dataset("perceive-demo") or "--example"
        for state in ("compiling the kernels", "with kernels cached"):
            print(f"Demo and report, {state}: {run('correct', demo, '-o', out, **kernels)}")

        table = folder / "spectra.csv"
        correct = ("correct", write_table(table, stored[:n]), "--no-report", "-o")
        if options.baseline:
            other = {"python": options.baseline, "PYTHONPATH": ""}
            run("correct", "--example", "-o", folder / "warm", **other)
            print(f"{n:,} spectra, baseline: {run(*correct, folder / 'baseline', **other)}")
        print(f"{n:,} spectra, --no-rhythms: {run(*correct, out, '--no-rhythms', **kernels)}")
        print(f"{n:,} spectra: {run(*correct, out, **kernels)}", flush=True)
        if not options.skip_tenfold:
            write_table(table, stored)
            print(f"{len(stored):,} spectra: {run(*correct, out, **kernels)}")
    print(f"FOOOFGroup.fit(n_jobs=2) on {n:,} spectra: {time_fooof(stored[:n]):.1f} s")


if __name__ == "__main__":
    main()
