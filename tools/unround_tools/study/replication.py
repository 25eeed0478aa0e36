"""Judge the paper's claims on a study."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import msgspec
import numpy as np
import pandas as pd

from unround_tools.resources import MANIFESTS
from unround_tools.study import comparison, impact, ranks
from unround_tools.study.claims import CORRECTED, UNCORRECTED, Claim
from unround_tools.study.comparison import Facts
from unround_tools.study.settings import UnavailableError
from unround_tools.study.study import Study

HOLDS, FAILS, CALIBRATED, UNTESTED = "holds", "fails", "calibrated", "not tested"


class _Published(msgspec.Struct, forbid_unknown_fields=True):
    version: Literal[1]
    kind: Literal["published"]
    figures: dict[str, float]
    columns: list[str]
    methods: dict[str, list[float]]


def _read_published() -> _Published:
    return msgspec.yaml.decode((MANIFESTS / "paper-figures.yml").read_bytes(), type=_Published)


def published_scores() -> pd.DataFrame:
    """Return the paper's scores, with a row per method."""
    paper = _read_published()
    return pd.DataFrame(paper.methods, index=paper.columns).T


def published() -> Facts:
    """Return the paper's figures, under the names that ours have."""
    return _read_published().figures | comparison.flatten(published_scores())


def measured(study: Study) -> Facts:
    """Return every figure that this study can give to set beside the paper's."""
    found: Facts = {}
    for facts in (
        *(impact.facts, comparison.facts, comparison.patient_facts, comparison.fall_facts),
        *(comparison.wilcoxon_facts, comparison.clustered_facts, ranks.facts),
    ):
        with suppress(UnavailableError):
            found |= facts(study)
    return {name: value for name, value in found.items() if np.isfinite(value)}


def judge(claims: Sequence[Claim], facts: Facts, *, simulated: bool) -> pd.DataFrame:
    """Return each claim's figures and verdict. A claim with a figure missing is not tested."""
    paper, rows = published(), []
    for claim in claims:
        try:
            figures, holds = claim.figures.format(**facts), claim.holds(facts, paper)
        except KeyError:
            rows.append(("", UNTESTED))
        else:
            success = CALIBRATED if claim.calibrated and simulated else HOLDS
            rows.append((figures, success if holds else FAILS))
    return pd.DataFrame(rows, columns=["figures", "verdict"])


def verdict_counts(study: Study) -> dict[str, int]:
    """Count the claims with each verdict."""
    judged = judge(UNCORRECTED + CORRECTED, measured(study), simulated=study.cohort.simulated)
    return {
        f"n_{verdict.replace(' ', '_')}": int((judged["verdict"] == verdict).sum())
        for verdict in (HOLDS, FAILS, CALIBRATED, UNTESTED)
    }
