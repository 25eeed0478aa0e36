"""The book's tables, as DataFrames of formatted text."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from unround_tools.methods import METHODS
from unround_tools.study import claims, comparison, device, impact, limits, ranks, replication
from unround_tools.study.scores import REGIMES_HZ
from unround_tools.study.settings import UnavailableError
from unround_tools.study.study import RAW, Study
from unround_tools.style import method_label

# Each score's heading and format.
_COLUMNS = {
    "spurious": ("Spurious", ".1%"),
    "detection": ("Detection", ".1%"),
    "exponent_rmse": ("Exponent RMSE", ".3f"),
    "exponent_bias": ("Exponent bias", "+.3f"),
    "floored": ("Floored", ",.0f"),
    "failed": ("Failed fits", ",.0f"),
    "ssim": ("SSIM", ".3f"),
    "consistency": ("Consistency", ".1%"),
    "plateaus": ("Plateaus", ".0f"),
    "coverage": ("Coverage", ".1%"),
    **{regime: (regime.upper(), ".4f") for regime in REGIMES_HZ},
    **{f"{regime}_lopo": (f"{regime.upper()}, LOPO", ".4f") for regime in REGIMES_HZ},
}
_PEAK_SCORES = ["spurious", "detection", "exponent_rmse"]


def _formatted(scores: pd.DataFrame, **labels: Sequence[str]) -> pd.DataFrame:
    """Format scores beside columns of labels, which default to the methods' names."""
    labels = labels or {"Method": scores.index.map(method_label)}
    columns = {heading.replace("_", " "): list(values) for heading, values in labels.items()}
    for score in scores:
        heading, spec = _COLUMNS[score]
        columns[heading] = [format(v, spec) if np.isfinite(v) else "–" for v in scores[score]]
    return pd.DataFrame(columns)


def cohort(study: Study) -> pd.DataFrame:
    """Count each patient's hemispheres, recordings and spectra."""
    patients = study.cohort.rows.groupby("patient", sort=False)
    counts = patients.agg(
        Hemispheres=("hemisphere", "nunique"),
        Recordings=("recording", "nunique"),
        Spectra=("recording", "size"),
    )
    counts.loc["All"] = counts.sum()
    return counts.map("{:,}".format).reset_index(names="Patient")


def fit_range_rates(study: Study) -> pd.DataFrame:
    """Give the harm of rounding for each fit range."""
    table, low = impact.fit_ranges(study), study.settings.fit_range[0]
    ranges = [f"{low:g}–{high:g} Hz" for high in table.index]
    return _formatted(table[[*_PEAK_SCORES, "exponent_bias", "failed"]], Fit_range=ranges)


def peak_rates(study: Study) -> pd.DataFrame:
    """Give each method's peak rates and exponent error."""
    table = comparison.scores(study)
    return _formatted(table[[*_PEAK_SCORES, "exponent_bias", "floored", "failed"]])


def rmse(study: Study) -> pd.DataFrame:
    """Give each method's error by regime, under each scheme that the cohort allows."""
    table = comparison.recovery(study)[list(REGIMES_HZ)]
    with suppress(UnavailableError):
        across = comparison.recovery(study, "lopo")[list(REGIMES_HZ)].add_suffix("_lopo")
        table = pd.concat([table, across], axis=1)
    return _formatted(table)


def secondary(study: Study) -> pd.DataFrame:
    """Give each method's SSIM, consistency and count of plateaus."""
    return _formatted(comparison.recovery(study)[["ssim", "consistency", "plateaus"]])


def overview(study: Study) -> pd.DataFrame:
    """Give each method's peak rates and error by regime."""
    table = comparison.scores(study)
    return _formatted(table[[*_PEAK_SCORES, *REGIMES_HZ]])


def standings(study: Study) -> dict[str, str]:
    """Name the methods that pass each test, in words that a sentence can take."""
    table = comparison.scores(study)
    gains, regimes = table.drop(RAW) - table.loc[RAW], list(REGIMES_HZ)
    fewer = (gains["spurious"] < 0) & gains.index.map(lambda name: not METHODS[name].ours)
    passed = {
        "fewer_spurious": fewer,
        "useful": fewer & (gains["detection"] > -claims.DETECTION_KEPT),
        "better_floor": gains["nf"] < 0,
        "better_everywhere": (gains[regimes] < 0).all(axis=1),
        "best_ssim": table["ssim"] == table["ssim"].max(),
    }
    return {
        test: ", ".join(map(method_label, passes.index[passes])) or "none"
        for test, passes in passed.items()
    }


def beside_paper(study: Study) -> pd.DataFrame:
    """Give each of the paper's scores above ours."""
    paper = replication.published_scores()[[*_PEAK_SCORES, *REGIMES_HZ]]
    ours = comparison.scores(study)[paper.columns]
    table = (
        pd.concat({"paper": paper, "ours": ours.reindex(paper.index)}).swaplevel().loc[paper.index]
    )
    methods = [method_label(name) if side == "paper" else "" for name, side in table.index]
    return _formatted(table, Method=methods, Source=table.index.get_level_values(1))


def rank_errors(study: Study) -> pd.DataFrame:
    """Give each subspace method's error at the paper's three ranks."""
    table = ranks.sweep(study)
    table = table[table["rank"].isin([0, *ranks.PAPER_RANKS])]
    labels = [str(rank or "–") for rank in table["rank"]]
    return _formatted(
        table[list(REGIMES_HZ)], Method=table["method"].map(method_label), Rank=labels
    )


def rounding_rules(study: Study) -> pd.DataFrame:
    """Give the posterior's scores when it assumes the right rounding rule, and the wrong one."""
    table = limits.rounding_rules(study)[["nf", "coverage", *_PEAK_SCORES]]
    used, assumed = zip(
        *table.index.str.replace("raw", "no correction").str.split("_"), strict=True
    )
    return _formatted(table, Device_rounds=used, Assumed=assumed)


def method_list(study: Study) -> pd.DataFrame:
    """Say what each method learns from, and whether this build ran it."""
    sources = {(False, False): "nothing", (True, False): "stored", (True, True): "clean"}
    return pd.DataFrame(
        {
            "Method": method_label(name),
            "Name": f"`{name}`",
            "Learns from": sources[method.learns, method.needs_clean],
            "Run here": "yes" if name in study.methods() else "no",
        }
        for name, method in METHODS.items()
    )


def uncorrected_claims(study: Study) -> pd.DataFrame:
    """Judge the paper's claims about uncorrected spectra."""
    return _verdicts(study, claims.UNCORRECTED)


def corrected_claims(study: Study) -> pd.DataFrame:
    """Judge the paper's claims about its methods."""
    return _verdicts(study, claims.CORRECTED)


def _verdicts(study: Study, listed: Sequence[claims.Claim]) -> pd.DataFrame:
    studies = {"This cohort": study}
    with suppress(UnavailableError):
        if (real := device.real_study(study)) is not study:
            studies["LeadSense (real)"] = real
    paper = replication.judge(listed, replication.published(), simulated=False)["figures"]
    table = {
        "Claim and rule": [f"{claim.statement}.<br>*Rule: {claim.rule}.*" for claim in listed],
        "The paper": list(paper.replace("", "stated in words")),
    }
    for heading, each in studies.items():
        judged = replication.judge(
            listed, replication.measured(each), simulated=each.cohort.simulated
        )
        table[heading] = [f"**{row.verdict}**<br>{row.figures}" for row in judged.itertuples()]
    return pd.DataFrame(table)
