"""How good the posterior's peaks and intervals are, with each recording left out."""

import numpy as np
import pandas as pd

from unround.peaks.fit import fit_peaks
from unround_tools.study import peak_scores
from unround_tools.study.comparison import Facts, peak_rates
from unround_tools.study.peak_scores import Fitted
from unround_tools.study.scores import coverage
from unround_tools.study.study import RAW, Study, result

STRICTER_HEIGHTS = (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5)


@result
def curve(study: Study) -> pd.DataFrame:
    """Return the spurious and detection rates at each threshold on probability."""
    return peak_scores.operating_curve(study.truth(), study.inference.fitted)


@result
def control(study: Study) -> pd.DataFrame:
    """Return the rates of uncorrected spectra as FOOOF's least peak height is raised."""
    rows, truth = study.compared(), study.truth()
    return pd.DataFrame(
        {"height": height}
        | peak_scores.rates(
            truth, fit_quickly(study, study.stored, min_peak_height=height).select(rows)
        )
        for height in STRICTER_HEIGHTS
    )


def fit_quickly(study: Study, stored: np.ndarray, **settings: float) -> Fitted:
    """Fit uncorrected spectra with the compiled engine, for controls that are not the paper's."""
    options: dict = {"fit_range": study.settings.fit_range, **settings}
    return Fitted(*fit_peaks(study.cohort.freqs, study.floor(stored), "compiled", **options))


@result
def reliability(study: Study) -> pd.DataFrame:
    """Return, for each tenth of probability, the share of candidate peaks that were matched."""
    return peak_scores.reliability(study.truth(), study.inference.fitted)


@result
def facts(study: Study) -> Facts:
    """Return the figures that the book quotes about the posterior."""
    inference, rows = study.inference, study.compared()
    raw = peak_rates(study).loc[RAW]
    level = peak_scores.at_detection(curve(study), raw["detection"])
    covered = coverage(
        study.cohort.freqs, study.cohort.clean[rows], inference.lower[rows], inference.upper[rows]
    )
    features = inference.fitted.features.set_index("spectrum")
    errors = (features["exponent"] - study.truth().features["exponent"]).dropna()
    heights = control(study)
    best = heights.sort_values("spurious").iloc[0]
    return {
        "level_threshold": level["threshold"],
        "level_spurious": level["spurious"],
        "level_detection": level["detection"],
        "level_share": level["spurious"] / raw["spurious"] if raw["spurious"] else np.nan,
        "calibration_error": peak_scores.calibration_error(reliability(study)),
        "exponent_coverage": (errors.abs() <= 1.645 * features["exponent_sd"][errors.index]).mean(),
        **{f"control_{name}": best[name] for name in ("height", "spurious", "detection")},
        **{f"coverage_{regime}": share for regime, share in covered.items()},
    }
