"""The methods side by side, each on spectra that it was not trained on."""

import numpy as np
import pandas as pd

from unround.quantizer import zero_bin_middle
from unround.spectra import in_band
from unround_tools.study import statistics
from unround_tools.study.impact import share_high
from unround_tools.study.peak_scores import label_peaks, pool, tally
from unround_tools.study.scores import REGIMES_HZ, score_spectra
from unround_tools.study.study import RAW, Study, result

Facts = dict[str, float]


@result
def recovery(study: Study, scheme: str = "loo") -> pd.DataFrame:
    """Return each method's mean scores on the spectra, and its median count of plateaus."""
    if scheme == "lopo":
        study.require_folds(scheme)
    rows, freqs, step = study.compared(scheme), study.cohort.freqs, study.settings.step
    in_range = in_band(freqs, study.settings.fit_range)
    table = {}
    for name in study.methods(scheme):
        corrected = study.corrected(name, scheme)[rows]
        each = score_spectra(freqs, study.cohort.clean[rows], corrected, step)
        table[name] = each.mean()
        table[name]["plateaus"] = each["plateaus"].median()
        table[name]["floored"] = (corrected[:, in_range] < zero_bin_middle(step)).any(axis=1).sum()
    return pd.DataFrame(table).T


@result
def counts(study: Study, name: str) -> pd.DataFrame:
    """Return the tally of one method's peaks."""
    return tally(study.truth(), study.fitted(name).select(study.compared()))


def peak_rates(study: Study) -> pd.DataFrame:
    """Return each method's pooled rates and exponent error."""
    return pd.DataFrame({name: pool(counts(study, name)) for name in study.methods()}).T


def scores(study: Study) -> pd.DataFrame:
    """Return every score under leave-one-recording-out, with a row per method."""
    return peak_rates(study).join(recovery(study))


def facts(study: Study) -> Facts:
    """Return those scores, with names like ``qppca_spurious``."""
    return {
        "n_compared": len(study.compared()),
        "rounding_rmse": study.settings.step / np.sqrt(12),
        **flatten(scores(study)),
    }


def patient_facts(study: Study) -> Facts:
    """Return the errors under leave-one-patient-out, with names like ``qppca_nf_lopo``."""
    return flatten(recovery(study, "lopo")[list(REGIMES_HZ)].add_suffix("_lopo"))


def flatten(table: pd.DataFrame) -> Facts:
    """Name each cell of a table by its method and its column."""
    return {
        f"{name.replace('-', '_')}_{score}": value
        for name, row in table.iterrows()
        for score, value in row.items()
    }


@result
def fall_facts(study: Study) -> Facts:
    """Return how far Q-PPCA lowers the spurious rate, and the paper's bootstrap interval."""
    raw, corrected = _paired(study)
    low, high = statistics.bootstrap_interval(raw, corrected, study.settings.seed)
    falls = _falls(study)
    return {
        "fall": pool(raw)["spurious"] - pool(corrected)["spurious"],
        "bootstrap_draws": statistics.BOOTSTRAP_DRAWS,
        "bootstrap_low": low,
        "bootstrap_high": high,
        "hemispheres_improved": (falls > 0).sum(),
        "hemispheres_compared": len(falls),
        "remaining_high": share_high(label_peaks(study.truth(), study.fitted("qppca"))),
    }


@result
def wilcoxon_facts(study: Study) -> Facts:
    """Return the signed-rank test of that fall across hemispheres."""
    return {"wilcoxon_p": statistics.wilcoxon_p(_falls(study))}


@result
def clustered_facts(study: Study) -> Facts:
    """Return the interval of that fall when patients, not spectra, are the independent units."""
    low, high = statistics.clustered_interval(*_paired(study), study.cohort.rows["patient"])
    return {"clustered_low": low, "clustered_high": high}


def _paired(study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    study.require_method("qppca")
    return counts(study, RAW), counts(study, "qppca")


def _falls(study: Study) -> pd.Series:
    rows = study.cohort.rows
    return statistics.fall_by_group(*_paired(study), rows["patient"] + " " + rows["hemisphere"])
