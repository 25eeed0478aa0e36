"""What rounding does to FOOOF when nothing is corrected."""

import numpy as np
import pandas as pd

from unround.spectra import band_powers_db, in_band
from unround_tools.study.folds import hemispheres
from unround_tools.study.peak_scores import label_peaks, pool, rates, tally
from unround_tools.study.scores import REGIMES_HZ, band_power_errors
from unround_tools.study.study import RAW, Study, result

FIT_LIMITS_HZ = (30.0, 45.0, 60.0, 80.0)
HIGH_FREQUENCY_HZ = REGIMES_HZ["nf"][0]


@result
def features(study: Study) -> pd.DataFrame:
    """Return each spectrum's exponent, R² and beta power, clean and stored."""
    freqs = study.cohort.freqs
    sides = {
        "clean": (study.truth(), study.cohort.clean),
        "stored": (study.fitted(RAW), study.stored),
    }
    return pd.concat(
        [
            fitted.features[["exponent", "r_squared", "n_peaks"]]
            .assign(beta_db=band_powers_db(freqs, spectra)["beta"])
            .add_prefix(f"{side}_")
            for side, (fitted, spectra) in sides.items()
        ],
        axis=1,
    )


@result
def stored_peaks(study: Study, high_hz: float | None = None) -> pd.DataFrame:
    """Return the peaks found in stored spectra, and whether each is matched."""
    return label_peaks(study.truth(high_hz), study.fitted(RAW, high_hz))


@result
def fit_ranges(study: Study) -> pd.DataFrame:
    """Return the rates for each upper limit of the fit range that the spectra allow."""
    low, top = study.settings.fit_range[0], study.cohort.freqs[-1]
    limits = {study.settings.fit_range[1], *(hz for hz in FIT_LIMITS_HZ if low + 10 <= hz <= top)}
    rows = {high: rates(study.truth(high), study.fitted(RAW, high)) for high in sorted(limits)}
    return pd.DataFrame(rows).T.rename_axis("high_hz")


def share_high(peaks: pd.DataFrame) -> float:
    """Return the share of the spurious peaks that lie above 30 Hz."""
    return float((peaks.loc[~peaks["matched"], "center_hz"] > HIGH_FREQUENCY_HZ).mean())


@result
def facts(study: Study) -> dict[str, float]:
    """Return the figures that the book quotes about uncorrected spectra."""
    cohort, table, peaks = study.cohort, features(study), stored_peaks(study)
    counts = tally(study.truth(), study.fitted(RAW))
    by_patient = counts.groupby(cohort.rows["patient"]).apply(lambda c: pool(c)["spurious"])
    power = peaks.loc[~peaks["matched"], "power"]
    errors = band_power_errors(cohort.freqs, cohort.clean, study.stored)
    sweep = fit_ranges(study)
    in_range = in_band(cohort.freqs, study.settings.fit_range)
    return {
        **pool(counts),
        "floored": int((study.stored[:, in_range] == 0).any(axis=1).sum()),
        "clean_peaks": table["clean_n_peaks"].mean(),
        "exponent_sd": table["clean_exponent"].std(),
        "clean_r_squared": table["clean_r_squared"].mean(),
        "stored_r_squared": table["stored_r_squared"].mean(),
        "spurious_power_median": power.median(),
        "spurious_power_p90": power.quantile(0.9),
        "spurious_high": share_high(peaks),
        "widest_hz": sweep.index[-1],
        "spurious_high_widest": share_high(stored_peaks(study, float(sweep.index[-1]))),
        "patients_affected": (by_patient > 0).mean(),
        "least_variance_explained": _least_variance_explained(study),
        **{f"{band}_rmse_db": np.sqrt(np.square(errors[band]).mean()) for band in errors},
        **{
            f"{score}_to_{high:g}": sweep.loc[high, score]
            for high in sweep.index
            for score in ("spurious", "exponent_rmse")
        },
    }


def _least_variance_explained(study: Study) -> float:
    """Return the share of variance in the leading components, in the hemisphere with least."""
    shares, rank = [], study.settings.rank
    for members in hemispheres(study.cohort.rows).values():
        if len(members) > rank + 1:  # with fewer spectra it is 1, whatever they are
            clean = study.cohort.clean[members]
            variances = np.linalg.svd(clean - clean.mean(axis=0), compute_uv=False) ** 2
            shares.append(variances[:rank].sum() / variances.sum())
    return min(shares, default=np.nan)
