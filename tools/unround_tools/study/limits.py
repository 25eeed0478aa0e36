"""The posterior's limits: few snapshots, and a wrong rounding rule."""

import numpy as np
import pandas as pd

from unround.device import Array
from unround.quantizer import quantize
from unround_tools.study.beyond import fit_quickly
from unround_tools.study.comparison import Facts, flatten
from unround_tools.study.folds import Fold, hemispheres
from unround_tools.study.inference import Inference
from unround_tools.study.peak_scores import Fitted, at_detection, operating_curve, rates
from unround_tools.study.scores import coverage, rmse_by_regime
from unround_tools.study.study import POSTERIOR, RAW, Study, result

SNAPSHOT_COUNTS = (1, 2, 4, 8, 16, 32, 100, 250, 500)
SCORED_PER_HEMISPHERE = 16
ROUNDING_TRIAL_SPECTRA = 100


@result
def snapshot_counts(study: Study) -> pd.DataFrame:
    """Score the posterior when it has only so many snapshots; raw has a count of 0.

    The same few spectra of each hemisphere are scored at every count, by models that saw them and
    as many others as the count allows. Counts go as high as half the hemispheres can supply.
    """
    study.require_chosen(POSTERIOR)
    groups = _shuffled_hemispheres(study)
    counts = [n for n in SNAPSHOT_COUNTS if n <= np.median([len(rows) for rows in groups])]
    groups = [rows for rows in groups if len(rows) >= counts[-1]]
    scored = min(SCORED_PER_HEMISPHERE, counts[-1])
    rows = np.concatenate([members[:scored] for members in groups])

    raw = _score(study, rows, study.stored, study.fitted(RAW))
    table = [{"snapshots": 0, **raw}]
    for n in counts:
        folds = [
            Fold(train=members[start : start + n], test=members[start : min(start + n, scored)])
            for members in groups
            for start in range(0, scored, n)
        ]
        inference = study.infer(f"Posterior from {n} snapshots", study.stored, folds)
        level = at_detection(operating_curve(study.truth(), inference.fitted), raw["detection"])
        scores = _score_posterior(study, rows, inference)
        table.append({"snapshots": n, **scores, "level_spurious": level["spurious"]})
    return pd.DataFrame(table).set_index("snapshots").assign(n_scored=len(rows))


def snapshot_facts(study: Study) -> Facts:
    """Return the noise-floor error with no correction, one snapshot, and the most."""
    table = snapshot_counts(study)
    return {
        "n_scored": table["n_scored"].iloc[0],
        "most_snapshots": table.index[-1],
        "none_nf": table.loc[0, "nf"],
        "one_nf": table.loc[1, "nf"],
        "most_nf": table["nf"].iloc[-1],
    }


@result
def rounding_rules(study: Study) -> pd.DataFrame:
    """Score each pairing of the device's rule with the one assumed, or with no correction."""
    study.require_chosen(POSTERIOR)
    groups = [rows[:ROUNDING_TRIAL_SPECTRA] for rows in _shuffled_hemispheres(study)]
    rows, folds = np.concatenate(groups), [Fold(members, members) for members in groups]
    table = {}
    for device in ("nearest", "down"):
        stored = quantize(study.cohort.clean, study.settings.step, rounding=device)
        table[f"{device}_raw"] = _score(study, rows, stored, fit_quickly(study, stored))
        for assumed in ("nearest", "down"):
            stage = f"Posterior, rounded {device}, assumed {assumed}"
            inference = study.infer(stage, stored, folds, rounding=assumed)
            table[f"{device}_{assumed}"] = _score_posterior(study, rows, inference)
    return pd.DataFrame(table).T


def rounding_facts(study: Study) -> Facts:
    """Return those scores, with names like ``down_nearest_nf``."""
    return {"trial_spectra": ROUNDING_TRIAL_SPECTRA, **flatten(rounding_rules(study))}


def _shuffled_hemispheres(study: Study) -> list[np.ndarray]:
    rng = np.random.default_rng(study.settings.seed)
    return [rng.permutation(rows) for rows in hemispheres(study.cohort.rows).values()]


def _score(study: Study, rows: np.ndarray, corrected: Array, fitted: Fitted) -> Facts:
    errors = rmse_by_regime(study.cohort.freqs, study.cohort.clean[rows], corrected[rows])
    return {**errors.mean(), **rates(study.truth(), fitted.select(rows))}


def _score_posterior(study: Study, rows: np.ndarray, inference: Inference) -> Facts:
    ends = inference.lower[rows], inference.upper[rows]
    covered = coverage(study.cohort.freqs, study.cohort.clean[rows], *ends)["all"]
    return {**_score(study, rows, inference.mean, inference.fitted.probable()), "coverage": covered}
