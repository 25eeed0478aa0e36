"""The paper's figures, and how a claim about them is judged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import yaml
from scipy import stats

from unround_tools.resources import MANIFESTS

PAPER = "paper"
"""The label of the paper's value, in a series that otherwise has a value per hemisphere."""

FEWEST_HEMISPHERES = 3
REPRODUCED, DIFFERS, UNDECIDED, UNTESTED = "reproduced", "differs", "cannot be told", "not tested"


def published() -> pd.DataFrame:
    """Return the paper's figures, with a row per method and a column per score."""
    paper = yaml.safe_load((MANIFESTS / "paper-figures.yml").read_bytes())
    scores = {name: pd.Series(values, dtype=float) for name, values in paper["scores"].items()}
    return pd.DataFrame(scores).set_axis(pd.Index(paper["methods"], name="Method"))


@dataclass(frozen=True)
class Check:
    """A measure, and the range in which a claim puts it."""

    measure: str
    values: pd.Series
    """A value per hemisphere, and the paper's under ``"paper"``."""
    style: str = ".1%"
    above: float = -np.inf
    below: float = np.inf
    count: bool = False
    """Whether to judge the share of hemispheres with a positive value, and not their mean."""

    @property
    def paper(self) -> float:
        """The paper's value, or NaN if it gives none."""
        return float(self._judged().get(PAPER, np.nan))

    def interval(self) -> tuple[float, float, float]:
        """Return the mean over hemispheres and its 95% interval: Student's, or exact for shares."""
        ours = self._judged().drop(PAPER, errors="ignore")
        if len(ours) < FEWEST_HEMISPHERES:
            return ours.mean(), -np.inf, np.inf
        if self.count:
            return ours.mean(), *stats.binomtest(int(ours.sum()), len(ours)).proportion_ci()
        margin = stats.t.ppf(0.975, len(ours) - 1) * ours.sem()
        return ours.mean(), ours.mean() - margin, ours.mean() + margin

    def verdict(self) -> str:
        """Say whether the interval lies inside the range, outside it, or across an end."""
        mean, low, high = self.interval()
        if np.isnan(mean):
            return UNTESTED
        if self.above < low and high < self.below:
            return REPRODUCED
        return DIFFERS if high < self.above or self.below < low else UNDECIDED

    def _judged(self) -> pd.Series:
        values = self.values[np.isfinite(self.values.astype(float))]
        return (values > 0 if self.count else values).astype(float)


class Claim:
    """A statement, which is reproduced if all its checks are, and differs if any does.

    ``calibrated`` says that the simulator was tuned with these figures in view. ``advice`` is the
    piece of the paper's advice that rests on the claim, if any does.
    """

    def __init__(self, statement: str, *checks: Check, calibrated: bool = False, advice: str = ""):
        self.statement, self.checks = statement, checks
        self.calibrated, self.advice = calibrated, advice
        found = {check.verdict() for check in checks}
        self.verdict = next(v for v in (DIFFERS, UNTESTED, UNDECIDED, REPRODUCED) if v in found)
