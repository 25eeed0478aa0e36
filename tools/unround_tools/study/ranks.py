"""How much the subspace methods depend on their rank."""

import numpy as np
import pandas as pd

from unround_tools.methods import METHODS
from unround_tools.study.comparison import Facts
from unround_tools.study.folds import hemispheres
from unround_tools.study.scores import REGIMES_HZ, rmse_by_regime
from unround_tools.study.settings import UnavailableError
from unround_tools.study.study import RAW, SPARE_SPECTRA, Study, result

PAPER_RANKS = (3, 5, 7)
WIDE_RANKS = (1, 2, 3, 5, 7, 10, 15, 20, 30)


def largest_hemisphere(study: Study) -> tuple[str, np.ndarray]:
    """Return the name of the hemisphere with the most spectra compared, and their rows."""
    compared = study.compared()
    members = {
        name: np.intersect1d(rows, compared)
        for name, rows in hemispheres(study.cohort.rows).items()
    }
    return max(members.items(), key=lambda item: len(item[1]))


@result
def sweep(study: Study) -> pd.DataFrame:
    """Return the error by method, rank and regime on the largest hemisphere; raw has rank 0."""
    _, rows = largest_hemisphere(study)
    folds = [fold for fold in study.require_folds() if fold.test[0] in rows]
    highest = min(len(fold.train) for fold in folds) - SPARE_SPECTRA
    ranked = [name for name in study.settings.methods if hasattr(study.estimator(name), "rank")]
    if not ranked:
        raise UnavailableError("None of the methods chosen for this build has a rank.")
    if highest < max(PAPER_RANKS):
        raise UnavailableError(
            f"Rank {max(PAPER_RANKS)} needs {max(PAPER_RANKS) + SPARE_SPECTRA} training spectra "
            f"in every fold, and the largest hemisphere has a fold with {highest + SPARE_SPECTRA}."
        )

    def errors(name: str, rank: int, corrected: np.ndarray) -> dict[str, object]:
        scores = rmse_by_regime(study.cohort.freqs, study.cohort.clean[rows], corrected[rows])
        return {"method": name, "rank": rank, **scores.mean()}

    table = [errors(RAW, 0, study.stored)]
    for name in ranked:
        for rank in WIDE_RANKS if name == "qppca" else PAPER_RANKS:
            if rank <= highest:
                stage = f"{METHODS[name].label} at rank {rank}"
                table.append(
                    errors(name, rank, study.cross_validate(stage, name, folds, rank=rank))
                )
    return pd.DataFrame(table)


def facts(study: Study) -> Facts:
    """Return how far each method's error moves across the paper's ranks, in its worst regime."""
    table = sweep(study)
    by_method = table[table["rank"].isin(PAPER_RANKS)].groupby("method")[list(REGIMES_HZ)]
    spreads = (by_method.max() - by_method.min()).max(axis=1)
    found = {f"{name}_rank_spread": spread for name, spread in spreads.items()}
    wide = table[table["method"] == "qppca"].set_index("rank")["nf"]
    if len(wide):
        found |= {
            "best_rank": wide.idxmin(),
            "best_rank_nf": wide.min(),
            "top_rank": wide.index[-1],
        }
    return found
