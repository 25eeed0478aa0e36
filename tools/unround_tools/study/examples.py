"""Single spectra that show the problem."""

from dataclasses import dataclass

import numpy as np

from unround.device import Array
from unround.peaks.inputs import fit_bins
from unround.quantizer import quantize, zero_bin_middle
from unround_tools.study import impact
from unround_tools.study.peak_scores import Fitted, label_peaks
from unround_tools.study.study import Study, result

STEP_MULTIPLES = (0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3)


@dataclass(frozen=True)
class Example:
    """One spectrum within the fit range, rounded at several steps and fitted at each."""

    freqs: Array
    clean: Array
    truth: Fitted
    steps: Array
    stored: Array
    """A row per step, with zeros raised to a quarter step."""
    fitted: Fitted
    """``spectrum`` numbers the steps, and each peak says whether it is ``matched``."""
    at_study_step: int


@result
def example(study: Study) -> Example:
    """Pick the spectrum whose spurious peak is tallest, in the top third of the range if any."""
    spurious = impact.stored_peaks(study).query("not matched")
    high = spurious["center_hz"] > np.average(study.settings.fit_range, weights=(1, 2))
    ranked = spurious.assign(high=high).sort_values(["high", "power"])
    row = ranked["spectrum"].iloc[-1] if len(ranked) else 0

    steps = study.settings.step * np.array(STEP_MULTIPLES)
    clean = np.tile(study.cohort.clean[row], (len(steps), 1))
    stored = np.maximum(quantize(clean, steps), zero_bin_middle(steps)[:, None])
    truth, fitted = study.fit("example clean", clean), study.fit("example stored", stored)
    bins = fit_bins(study.cohort.freqs, study.settings.fit_range)
    return Example(
        freqs=study.cohort.freqs[bins],
        clean=clean[0, bins],
        truth=truth.select(np.array([0])),
        steps=steps,
        stored=stored[:, bins],
        fitted=Fitted(fitted.features, label_peaks(truth, fitted)),
        at_study_step=STEP_MULTIPLES.index(1),
    )


def model_db(example: Example, at: int) -> tuple[Array, Array]:
    """Return the aperiodic part and the whole model of the fit at one step, as power in dB.

    The Gaussians are rebuilt from the peaks' reported powers, which include their overlap.
    """
    fit, freqs = example.fitted.features.iloc[at], example.freqs
    peaks = example.fitted.peaks[example.fitted.peaks["spectrum"] == at]
    centers, powers, widths = peaks[["center_hz", "power", "bandwidth_hz"]].to_numpy(float).T
    gaussians = np.exp(-2 * ((freqs[:, None] - centers) / widths) ** 2)
    nearest = np.abs(freqs[:, None] - centers).argmin(axis=0)
    heights = np.linalg.lstsq(gaussians[nearest], powers)[0]
    aperiodic = fit["offset"] - fit["exponent"] * np.log10(freqs)
    return 10 * aperiodic, 10 * (aperiodic + gaussians @ heights)
