"""Score the posterior as the signal shrinks from five steps at 30-40 Hz to a quarter of one.

    python benchmarks/signal_size.py [--cohorts yin-stn paper-scale] [--seed 1] [--jobs 2]

Each hemisphere is rescaled until its median amplitude at 30-40 Hz is the size in question, cut to
the device's 100 bins, rounded, and given a default model of its own. The real ones
(``unround fetch``) are few, so each is rounded at five gains within 5% of that size. The fits to
the clean spectra are the truth. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time

import numpy as np
import pandas as pd
from accuracy import Trial, load_groups, make_trial, run_posterior, run_qppca

from unround import quantize
from unround.device import NOMINAL_STEP_UVP, SNAPSHOT_BINS, Array
from unround.estimators.posterior.support import too_weak_for_exponent
from unround.peaks.inputs import fit_bins
from unround.peaks.settings import PeakSettings
from unround.spectra import in_band
from unround_tools.study import peak_scores
from unround_tools.study.cohorts.manifest import PUBLIC

SIZES = (0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 5)  # in steps
SIZE_BAND_HZ = (30, 40)
REAL_GAINS = np.linspace(0.95, 1.05, 5)
SIMULATED_PER_HEMISPHERE = 48

COLUMNS = {
    "Steps": "{size:g}",
    "Exponent RMSE, raw / Q-PPCA / posterior": "{raw:.3f} / {qppca:.3f} / {rmse:.3f}",
    "Bias": "{bias:+.3f}",
    "Coverage %, fit range / 100 bins": "{coverage:.1f} / {all_bins:.1f}",
    "Calibration error": "{calibration:.3f}",
    "Spurious share": "{spurious:.2f}",
    "Flagged %": "{flagged:.0f}",
}


def rescale(freqs: Array, groups: list[Array], sizes: Array, jobs: int) -> Trial:
    """Make a trial of every group at every one of some sizes."""
    band = in_band(freqs, SIZE_BAND_HZ)
    scaled = [
        group[:, :SNAPSHOT_BINS] * size * NOMINAL_STEP_UVP / np.median(group[:, band])
        for group in groups
        for size in sizes
    ]
    return make_trial(freqs[:SNAPSHOT_BINS], scaled, "compiled", jobs)


def score(trial: Trial, jobs: int) -> tuple[dict[str, float], pd.DataFrame]:
    """Return the figures of one size, and each spectrum's flag and exponent's error."""
    truth, posterior = trial.truth, run_posterior(trial, jobs)
    fits = trial.raw, run_qppca(trial, jobs)[1], posterior.fitted
    raw, qppca, ours = (peak_scores.rates(truth, fitted) for fitted in fits)
    curve = peak_scores.operating_curve(truth, posterior.fitted)
    inside = (posterior.lower <= trial.clean) & (trial.clean <= posterior.upper)
    bins = fit_bins(trial.freqs, PeakSettings.fit_range)
    flagged = too_weak_for_exponent(quantize(trial.clean[:, bins]), NOMINAL_STEP_UVP)
    figures = {
        "raw": raw["exponent_rmse"],
        "qppca": qppca["exponent_rmse"],
        "rmse": ours["exponent_rmse"],
        "bias": ours["exponent_bias"],
        "coverage": 100 * inside[:, bins].mean(),
        "all_bins": 100 * inside.mean(),
        "calibration": peak_scores.calibration_error(
            peak_scores.reliability(truth, posterior.fitted)
        ),
        "spurious": peak_scores.at_detection(curve, raw["detection"])["spurious"] / raw["spurious"],
        "flagged": 100 * flagged.mean(),
    }
    features = posterior.fitted.features
    error = features["exponent"] - truth.features["exponent"]
    return figures, pd.DataFrame(
        {"flagged": flagged, "error": error, "sd": features["exponent_sd"]}
    )


def missed_targets(cohort: str, size: float, figures: dict[str, float]) -> list[str]:
    """Name the figures that lie outside their targets, of which there are more from one step up."""
    allowed: dict[str, tuple[float, float]] = {}
    if size >= 0.5:
        allowed |= {"rmse": (0, min(figures["raw"], figures["qppca"])), "coverage": (87, 93)}
    if size >= 1:
        spurious = 0.7 if cohort == "yin-stn" else 0.6
        allowed |= {"bias": (-0.03, 0.03), "calibration": (0, 0.05), "spurious": (0, spurious)}
    return [
        f"{cohort}, size {size:g}: {name} is {figures[name]:.3g}, outside {low:.3g} to {high:.3g}"
        for name, (low, high) in allowed.items()
        if not low <= figures[name] <= high
    ]


def print_flag(spectra: pd.DataFrame) -> None:
    """Say how good the exponent is in the spectra that are flagged, and in the others."""
    for flagged, part in spectra.dropna().groupby("flagged"):
        error, held = part["error"], part["error"].abs() <= 1.645 * part["sd"]
        print(
            f"{'Flagged' if flagged else 'Not flagged'}: {len(part)} spectra, exponent RMSE "
            f"{np.sqrt(np.mean(error**2)):.3f}, {held.mean():.1%} within 1.645 standard deviations."
        )


def main() -> None:
    """Print a table for each cohort, the flag's record, and any target that was missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", nargs="+", default=[*PUBLIC, "paper-scale"])
    parser.add_argument(
        "--seed", type=int, default=1, help="of the simulation; 0 shaped the method"
    )
    parser.add_argument("--jobs", type=int, default=-1)
    options, start = parser.parse_args(), time.perf_counter()
    missed, spectra = [], []
    for cohort in options.cohorts:
        most, gains = (
            (None, REAL_GAINS) if cohort in PUBLIC else (SIMULATED_PER_HEMISPHERE, np.ones(1))
        )
        freqs, groups = load_groups(cohort, np.ones(1), most, options.seed)
        print(f"{cohort}: {sum(map(len, groups))} spectra, {len(groups)} hemispheres\n")
        print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
        for size in SIZES:
            figures, each = score(rescale(freqs, groups, size * gains, options.jobs), options.jobs)
            print("|", " | ".join(COLUMNS.values()).format(size=size, **figures), "|", flush=True)
            missed += missed_targets(cohort, size, figures)
            spectra.append(each)
        print()
    print_flag(pd.concat(spectra))
    print(f"Run time: {time.perf_counter() - start:.0f} s.")
    print(*(f"Missed. {miss}." for miss in missed), sep="\n")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
