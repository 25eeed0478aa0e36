"""Compare the simulator with the paper's uncorrected figures. No correction method runs here.

    python benchmarks/calibration.py --seeds 0 1 2 --engine fooof

The exit status is 1 if any seed misses one of the four tolerances.
"""

import argparse
import sys
import time

import numpy as np
import pandas as pd

from unround import fit_peaks, quantize
from unround.device import NOMINAL_STEP_UVP, Array
from unround.peaks.matching import match_peaks
from unround.spectra import band_powers_db
from unround_tools.study.cohorts.load import load_cohort
from unround_tools.study.cohorts.manifest import resolve_cohort
from unround_tools.study.scores import count_plateaus, to_db

# The figure, the paper's value, and the tolerance of those that must be met.
TARGETS = pd.DataFrame(
    [
        ("spurious %", 20.6, 3),
        ("detection %", 81.4, 3),
        ("exponent RMSE", 0.037, 0.01),
        ("clean peaks per spectrum", 3.19, 0.3),
        ("exponent SD", 0.322, None),
        ("exponent bias", 0.0094, None),
        ("clean R²", 0.9907, None),
        ("stored R²", 0.9870, None),
        ("theta RMSE, dB", 0.048, None),
        ("alpha RMSE, dB", 0.058, None),
        ("beta RMSE, dB", 0.062, None),
        ("low_gamma RMSE, dB", 0.176, None),
        ("spurious % to 30 Hz", 15.5, None),
        ("spurious % to 80 Hz", 44.2, None),
        ("median plateaus", 14, None),
    ],
    columns=["figure", "paper", "tolerance"],
).set_index("figure")


def rms(errors: Array) -> float:
    """Return the root mean square, over the values that exist."""
    return float(np.sqrt(np.nanmean(np.square(errors))))


def peak_figures(freqs: Array, clean: Array, high_hz: float, engine: str) -> dict[str, float]:
    """Compare the fits to clean and stored spectra, from 2 Hz to ``high_hz``."""
    (truth, true_peaks), (fits, peaks) = (
        fit_peaks(freqs, spectra, engine, fit_range=(2, high_hz), n_jobs=1)
        for spectra in (clean, quantize(clean))
    )
    matched = np.sum(match_peaks(true_peaks, peaks) >= 0)
    errors = fits["exponent"] - truth["exponent"]
    return {
        "spurious %": 100 * (1 - matched / len(peaks)),
        "detection %": 100 * matched / len(true_peaks),
        "exponent RMSE": rms(errors),
        "clean peaks per spectrum": len(true_peaks) / len(clean),
        "exponent SD": truth["exponent"].std(),
        "exponent bias": errors.mean(),
        "clean R²": truth["r_squared"].mean(),
        "stored R²": fits["r_squared"].mean(),
    }


def measure(freqs: Array, clean: Array, engine: str) -> pd.Series:
    """Measure every figure in ``TARGETS``."""
    figures = peak_figures(freqs, clean, 45, engine)
    for high_hz in (30, 80):
        spurious = peak_figures(freqs, clean, high_hz, engine)["spurious %"]
        figures[f"spurious % to {high_hz} Hz"] = spurious

    stored = quantize(clean)
    true_powers = band_powers_db(freqs, clean)
    for band, power in band_powers_db(freqs, stored).items():
        figures[f"{band} RMSE, dB"] = rms(power - true_powers[band])

    figures["median plateaus"] = np.median(count_plateaus(to_db(stored, NOMINAL_STEP_UVP)))
    return pd.Series(figures)


def main() -> int:
    """Print the figures for each seed beside the paper's."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cohort", default="paper-scale")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--engine", default="compiled", choices=["compiled", "fooof"])
    parser.add_argument("--every", type=int, default=1, help="fit only every so many spectra")
    options = parser.parse_args()

    spec, columns = resolve_cohort(options.cohort), {}
    for seed in options.seeds:
        start = time.perf_counter()
        cohort = load_cohort(spec, seed=seed)
        print(f"seed {seed}: {len(cohort.clean):,} spectra in {time.perf_counter() - start:.1f} s")
        sample = cohort.clean[:: options.every]
        columns[f"seed {seed}"] = measure(cohort.freqs, sample, options.engine)

    measured = pd.DataFrame(columns).loc[TARGETS.index]
    print(TARGETS.join(measured).to_string(float_format="{:.4g}".format, na_rep=""))
    distance = measured.sub(TARGETS["paper"], axis=0).abs().max(axis=1, skipna=False)
    required = TARGETS["tolerance"].dropna()
    missed = required.index[~(distance[required.index] <= required)]
    print("Outside tolerance:", ", ".join(missed) or "none")
    return int(len(missed) > 0)


if __name__ == "__main__":
    sys.exit(main())
