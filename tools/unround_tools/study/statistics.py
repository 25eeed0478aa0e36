"""Is a fall in the spurious rate more than chance? Three answers, from two tallies.

Each is NaN where the cohort is too small for it.
"""

import numpy as np
import pandas as pd
from scipy import stats

from unround.errors import import_extra

BOOTSTRAP_DRAWS = 5000
FEWEST_HEMISPHERES = 6  # with five, no two-sided signed-rank test can reach p < 0.05
FEWEST_PATIENTS = 3


def wilcoxon_p(falls: pd.Series) -> float:
    """Return the two-sided p-value of the paired signed-rank test across hemispheres."""
    if len(falls) < FEWEST_HEMISPHERES:
        return np.nan
    return float(stats.wilcoxon(falls).pvalue) if falls.any() else 1.0


def bootstrap_interval(
    raw: pd.DataFrame, corrected: pd.DataFrame, seed: int
) -> tuple[float, float]:
    """Return the 95% percentile interval of the fall, resampling spectra as if independent."""
    columns = ["n_matched", "n_found"]
    counts = np.hstack([raw[columns], corrected[columns]]).astype(float)
    rng = np.random.default_rng(seed)
    n = len(counts)
    sums = np.array(
        [np.bincount(rng.integers(n, size=n), minlength=n) @ counts for _ in range(BOOTSTRAP_DRAWS)]
    )
    sums = sums[(sums[:, 1] > 0) & (sums[:, 3] > 0)]
    if not len(sums):
        return np.nan, np.nan
    low, high = np.quantile(sums[:, 2] / sums[:, 3] - sums[:, 0] / sums[:, 1], [0.025, 0.975])
    return float(low), float(high)


def clustered_interval(
    raw: pd.DataFrame, corrected: pd.DataFrame, patients: pd.Series
) -> tuple[float, float]:
    """Return the 95% interval of the fall, with errors clustered by patient.

    Each peak is one observation of "is matched", regressed on "is corrected", so the slope is
    the fall in the pooled spurious rate. The interval uses t on one less than the patients.
    """
    cells = pd.concat(
        pd.DataFrame({"n": n, "matched": matched, "corrected": side, "patient": patients})
        for side, counts in enumerate((raw, corrected))
        for matched, n in enumerate((counts["n_found"] - counts["n_matched"], counts["n_matched"]))
    ).dropna(ignore_index=True)
    peaks = cells.loc[cells.index.repeat(cells["n"].astype(int))]
    clusters, names = pd.factorize(peaks["patient"])
    if len(names) < FEWEST_PATIENTS:
        return np.nan, np.nan
    linear_model = import_extra("statsmodels.regression.linear_model", "book")
    design = np.column_stack([np.ones(len(peaks)), peaks["corrected"]])
    model = linear_model.OLS(peaks["matched"].to_numpy(float), design)
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": clusters}, use_t=True)
    low, high = fit.conf_int()[1]
    return float(low), float(high)
