"""Score the posterior beside uncorrected spectra and Q-PPCA, with the clean fits as truth.

    python benchmarks/accuracy.py [--per-hemisphere 100] [--seed 0] [--engine fooof] [--jobs 2]

"Real" is LeadSense (``unround fetch``) at 11 gains, and ``paper-scale`` is simulated. Every model
has its default settings, and sees only the stored spectra of the group that it corrects: a
hemisphere at one gain, or 8 of its spectra, or one. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from unround import QPPCA, Posterior, fit_peaks, quantize
from unround.device import NOMINAL_STEP_UVP, SNAPSHOT_BINS, Array
from unround.peaks.settings import PeakSettings
from unround_tools.study import peak_scores
from unround_tools.study.cohorts.load import load_cohort
from unround_tools.study.cohorts.manifest import resolve_cohort
from unround_tools.study.folds import hemispheres
from unround_tools.study.inference import Inference, infer, join
from unround_tools.study.peak_scores import Fitted
from unround_tools.study.scores import REGIME_NAMES, coverage, rmse_by_regime

GAINS = np.linspace(0.9, 1.1, 11)
FEW = 8
MOST_SMALL_GROUPS = 12  # from one hemisphere, or from one at one gain

SPURIOUS_SHARE = "Spurious rate as a share of raw's, at raw's detection rate"
FLOOR_SHARE = "Noise-floor RMSE as a share of Q-PPCA's"
WORST_SHARE = "Largest of these four RMSEs as a share of raw's or Q-PPCA's"
COVERAGE = "Coverage of 90% intervals in all 129 bins, %"
CALIBRATION = "Expected calibration error"

# The most that the first two figures may be, in each column.
TARGETS = {
    "Real": (0.50, 0.88),
    "paper-scale": (0.35, 0.82),
    "8 snapshots, real": (0.60, 0.92),
    "8 snapshots, simulated": (0.60, 0.92),
}


@dataclass(frozen=True)
class Trial:
    """Clean spectra, the fits to them before and after rounding, and who shares a model."""

    freqs: Array
    clean: Array
    truth: Fitted
    raw: Fitted
    groups: list[np.ndarray]
    engine: str

    @property
    def rows(self) -> np.ndarray:
        """The spectra that are scored."""
        return np.concatenate(self.groups)

    def in_groups_of(self, size: int) -> "Trial":
        """Split each group, whose order is random, into smaller ones."""
        split = [rows[: len(rows) // size * size].reshape(-1, size) for rows in self.groups]
        return replace(self, groups=[rows for part in split for rows in part[:MOST_SMALL_GROUPS]])

    def errors(self, corrected: Array) -> pd.Series:
        """Return the mean RMSE in each regime."""
        return rmse_by_regime(self.freqs, self.clean[self.rows], corrected[self.rows]).mean()


def make_trial(freqs: Array, groups: list[Array], engine: str, jobs: int) -> Trial:
    """Stack groups of clean spectra, and fit them."""
    clean = np.vstack(groups)
    rows = np.split(np.arange(len(clean)), np.cumsum([len(group) for group in groups])[:-1])
    truth, raw = (
        Fitted(*fit_peaks(freqs, each, engine, n_jobs=jobs)) for each in (clean, quantize(clean))
    )
    return Trial(freqs, clean, truth, raw, rows, engine)


def load_groups(name: str, gains: Array, most: int | None, seed: int) -> tuple[Array, list[Array]]:
    """Return a cohort's frequencies, and up to ``most`` spectra of each hemisphere at each gain."""
    cohort, rng = load_cohort(resolve_cohort(name), seed=seed), np.random.default_rng(seed)
    return cohort.freqs, [
        gain * cohort.clean[rng.permutation(rows)[:most]]
        for rows in hemispheres(cohort.rows).values()
        for gain in gains
    ]


def run_qppca(trial: Trial, jobs: int) -> tuple[Array, Fitted]:
    """Correct each group with Q-PPCA, and fit the result."""
    corrected, model = np.full_like(trial.clean, np.nan), QPPCA(step=NOMINAL_STEP_UVP)
    for rows in trial.groups:
        corrected[rows] = model.fit_transform(quantize(trial.clean[rows]))
    fitted = Fitted(*fit_peaks(trial.freqs, corrected, trial.engine, n_jobs=jobs))
    return corrected, fitted.select(trial.rows)


def run_posterior(trial: Trial, jobs: int) -> Inference:
    """Learn a posterior from each group, and summarize its draws."""
    stored, model = quantize(trial.clean), Posterior(step=NOMINAL_STEP_UVP, freqs=trial.freqs)
    parts = Parallel(jobs)(
        delayed(infer)(model, stored[rows], stored[rows], PeakSettings()) for rows in trial.groups
    )
    return join(parts, trial.groups, len(stored))


def score(trial: Trial, qppca: tuple[Array, Fitted], posterior: Inference) -> dict[str, tuple]:
    """Return every figure of one column. A triple is raw, Q-PPCA and the posterior."""
    rows, truth = trial.rows, trial.truth
    fits = trial.raw.select(rows), qppca[1], posterior.fitted.probable()
    rates = pd.DataFrame([peak_scores.rates(truth, fitted) for fitted in fits])
    errors = pd.DataFrame(map(trial.errors, (quantize(trial.clean), qppca[0], posterior.mean)))
    errors = errors.rename(columns=REGIME_NAMES).assign(Exponent=rates["exponent_rmse"])
    curve = peak_scores.operating_curve(truth, posterior.fitted)
    level = peak_scores.at_detection(curve, rates["detection"][0])
    spectra = trial.freqs, trial.clean[rows], posterior.lower[rows], posterior.upper[rows]
    covered = coverage(*spectra)
    on_device = coverage(*(values[..., :SNAPSHOT_BINS] for values in spectra))
    reliability = peak_scores.reliability(truth, posterior.fitted)
    return {
        "Spectra / models": (len(rows), len(trial.groups)),
        SPURIOUS_SHARE: (level["spurious"] / rates["spurious"][0],),
        FLOOR_SHARE: (errors["Noise floor"][2] / errors["Noise floor"][1],),
        **{f"{name} RMSE": tuple(values) for name, values in errors.items()},
        WORST_SHARE: ((errors.loc[2] / errors[:2].min()).max(),),
        COVERAGE: (100 * covered.pop("all"),),
        "The same in the device's 100 bins": (100 * on_device["all"],),
        "The same in the three regimes": tuple(100 * share for share in covered.values()),
        CALIBRATION: (peak_scores.calibration_error(reliability),),
        "Spurious % at raw's detection rate": (100 * level["spurious"],),
        "Spurious %, at a threshold of 0.5": tuple(100 * rates["spurious"]),
        "Detection %, at a threshold of 0.5": tuple(100 * rates["detection"]),
    }


def score_alone(trial: Trial) -> tuple[float, float]:
    """Return the mean RMSE over all bins, raw and corrected, of spectra that are fitted alone."""
    clean = trial.clean[trial.in_groups_of(1).rows]
    stored, model = quantize(clean), Posterior(step=NOMINAL_STEP_UVP, freqs=trial.freqs)
    corrected = np.vstack([model.fit_transform(spectrum[None]) for spectrum in stored])
    raw, alone = np.sqrt(np.square([stored - clean, corrected - clean]).mean(axis=2)).mean(axis=1)
    return raw, alone


def missed_targets(column: str, figures: dict[str, tuple]) -> list[str]:
    """Name the figures that lie outside their targets."""
    allowed = {
        SPURIOUS_SHARE: (0, TARGETS[column][0]),
        FLOOR_SHARE: (0, TARGETS[column][1]),
        WORST_SHARE: (0, 1),
        COVERAGE: (87, 93),
        CALIBRATION: (0, 0.05),
    }
    return [
        f"{column}: {name} is {figures[name][0]:.4g}, outside {low:g} to {high:g}"
        for name, (low, high) in allowed.items()
        if not low <= figures[name][0] <= high
    ]


def print_table(columns: dict[str, dict[str, tuple]]) -> None:
    """Print the columns as Markdown."""
    print("| Triples are raw / Q-PPCA / posterior |", " | ".join(columns), "|")
    print("|---" * (len(columns) + 1) + "|")
    for name, cells in pd.DataFrame(columns).iterrows():
        texts = [[str(x) if isinstance(x, int) else f"{x:#.3g}" for x in cell] for cell in cells]
        print(f"| {name} |", " | ".join(" / ".join(text) for text in texts), "|")


def main() -> None:
    """Print the table, the single-spectrum lines, and any target that was missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--per-hemisphere", type=int, help="subsample the simulated cohort")
    parser.add_argument("--seed", type=int, default=0, help="of the simulation and the groups")
    parser.add_argument("--engine", choices=("compiled", "fooof"), default="compiled")
    parser.add_argument("--jobs", type=int, default=-1)
    options, start = parser.parse_args(), time.perf_counter()
    seed, jobs = options.seed, options.jobs
    real, simulated = (
        make_trial(*load_groups(*cohort, seed), options.engine, jobs)
        for cohort in (
            ("leadsense", GAINS, None),
            ("paper-scale", np.ones(1), options.per_hemisphere),
        )
    )
    trials = real, simulated, real.in_groups_of(FEW), simulated.in_groups_of(FEW)
    columns = {
        name: score(trial, run_qppca(trial, jobs), run_posterior(trial, jobs))
        for name, trial in zip(TARGETS, trials, strict=True)
    }
    print_table(columns)
    print()
    missed = [miss for column in columns.items() for miss in missed_targets(*column)]
    for name, trial in {"real": real, "simulated": simulated}.items():
        raw, alone = score_alone(trial)
        print(f"One {name} spectrum alone: RMSE {alone:.4f} µVp, against {raw:.4f} raw.")
        missed += [f"One {name} spectrum alone is no better than raw"] * int(alone >= raw)
    print(f"Run time: {time.perf_counter() - start:.0f} s.")
    print(*(f"Missed. {miss}." for miss in missed), sep="\n")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
