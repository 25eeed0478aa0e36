"""Time the compiled fitter beside fooof, and measure how far the two agree.

    python benchmarks/fitter.py [--spectra 1000]

"Real" is LeadSense (``unround fetch``) at 11 gains, and "simulated" is a sample of ``paper-scale``.
The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
from importlib.metadata import version

import numpy as np
import pandas as pd

from unround import bin_frequencies, fit_peaks, quantize
from unround.device import Array
from unround.peaks.matching import match_peaks
from unround_tools.study.cohorts.load import load_cohort
from unround_tools.study.cohorts.manifest import resolve_cohort

FREQS = bin_frequencies(129)
COPIES = 40  # the compiled fitter gets this many times the spectra, to run long enough to time
TARGETS = {
    "Same number of peaks, %": 99.5,
    "Centres within 0.25 Hz, %": 98,
    "Exponents within 0.01, %": 99.5,
    "Times faster on one core": 100,
    "Two threads against one": 1.7,
}


def timed(spectra: Array, engine: str, n_jobs: int) -> tuple[float, tuple]:
    """Return the time per spectrum in seconds, and the fits."""
    start = time.perf_counter()
    fits = fit_peaks(FREQS, spectra, engine, n_jobs=n_jobs)
    return (time.perf_counter() - start) / len(spectra), fits


def compare(spectra: Array) -> dict[str, float]:
    """Fit spectra with both engines."""
    slow, (their_features, their_peaks) = timed(spectra, "fooof", 1)
    features, peaks = fit_peaks(FREQS, spectra, "compiled")
    many = np.tile(spectra, (COPIES, 1))
    one, two = np.min([[timed(many, "compiled", n)[0] for n in (1, 2)] for _ in range(5)], axis=0)
    agreement = (
        features["n_peaks"] == their_features["n_peaks"],
        match_peaks(peaks, their_peaks, tolerance_hz=0.25) >= 0,
        (features["exponent"] - their_features["exponent"]).abs() <= 0.01,
    )
    figures = *(100 * each.mean() for each in agreement), slow / one, one / two
    return {
        "Spectra": len(spectra),
        "fooof, µs per fit": 1e6 * slow,
        "Compiled, µs per fit": 1e6 * one,
        **dict(zip(TARGETS, figures, strict=True)),
    }


def main() -> None:
    """Print the table, and any target that was missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spectra", type=int, default=1000, help="of the simulated cohort")
    n_spectra = parser.parse_args().spectra
    real, simulated = (load_cohort(resolve_cohort(n)).clean for n in ("leadsense", "paper-scale"))
    clean = {
        "Real": np.vstack([gain * real for gain in np.linspace(0.9, 1.1, 11)]),
        "Simulated": np.random.default_rng(0).permutation(simulated)[:n_spectra],
    }
    for engine in ("fooof", "compiled"):
        fit_peaks(FREQS, real[:2], engine)  # imports and compiles
    table = pd.DataFrame(
        {
            f"{kind}, {state}": compare(spectra)
            for kind, values in clean.items()
            for state, spectra in (("clean", values), ("stored", quantize(values)))
        }
    )
    print(f"fooof {version('fooof')}\n{table.round(2).to_string()}")
    missed = [name for name, least in TARGETS.items() if table.loc[name].min() < least]
    print(*(f"Missed: {name}" for name in missed), sep="\n")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
