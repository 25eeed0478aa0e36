from dataclasses import replace

import numpy as np
import pytest
from small_cohort import small_study

from unround import InputError
from unround_tools.methods import METHODS
from unround_tools.study import comparison, replication
from unround_tools.study.claims import CORRECTED, UNCORRECTED
from unround_tools.study.settings import UnavailableError, parse_settings

LEARNERS = [
    pytest.param(name, marks=[pytest.mark.extras] * (name in {"sccd", "qmf", "dae"}))
    for name, method in METHODS.items()
    if method.learns
]


def with_clean(study, clean):
    study.cohort = replace(study.cohort, clean=clean)
    return study


@pytest.mark.parametrize(("scheme", "unit"), [("loo", "recording"), ("lopo", "patient")])
def test_folds_test_every_spectrum_once_and_train_on_none_of_its_kin(tmp_path, scheme, unit):
    study = small_study(tmp_path)
    rows, folds = study.cohort.rows, study.folds(scheme)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(rows.index)
    for fold in folds:
        assert set(rows[unit][fold.test]).isdisjoint(rows[unit][fold.train])
        sides = rows.loc[[*fold.train, *fold.test], ["patient", "hemisphere"]].drop_duplicates()
        assert len(sides) == (1 if scheme == "loo" else 4)


def test_the_authors_folds_keep_sibling_channels_in_training(tmp_path):
    study = small_study(tmp_path, hold_out="channel")
    fold, recordings = study.folds()[0], study.cohort.rows["recording"]
    assert set(recordings[fold.test]) <= set(recordings[fold.train])


@pytest.mark.parametrize("name", LEARNERS)
def test_no_fold_leaks(tmp_path, name):
    """Spoil the rest of a held-out recording, and then its training rows: only one may matter."""
    study = small_study(tmp_path)
    fold, clean = study.folds()[0], study.cohort.clean

    def first_spectrum_after_spoiling(rows):
        spoiled = clean.copy()
        spoiled[rows] *= np.linspace(1.5, 0.7, clean.shape[1])
        changed = with_clean(small_study(tmp_path), spoiled)
        return changed.cross_validate("", name, [fold])[fold.test[0]]

    original = first_spectrum_after_spoiling([])
    np.testing.assert_allclose(first_spectrum_after_spoiling(fold.test[1:]), original, rtol=1e-6)
    assert not np.allclose(first_spectrum_after_spoiling(fold.train), original, rtol=1e-3)


def test_a_cohort_too_small_for_an_analysis_says_why(tmp_path):
    study = small_study(tmp_path, rank=40, methods="sg,qppca")
    assert list(comparison.scores(study).index) == ["raw", "sg"]
    with pytest.raises(UnavailableError, match="needs at least 43 spectra"):
        comparison.fall_facts(study)


def test_no_claim_fails_on_the_papers_own_figures():
    verdicts = replication.judge(UNCORRECTED + CORRECTED, replication.published(), simulated=False)
    assert "fails" not in set(verdicts["verdict"])
    assert (verdicts["verdict"] == "holds").mean() > 0.8


class RandomFacts(dict):
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def __missing__(self, name):
        return self.setdefault(name, self.rng.normal() * self.rng.lognormal(-2, 2))


@pytest.mark.parametrize("claim", UNCORRECTED + CORRECTED, ids=lambda claim: claim.statement)
def test_every_claim_can_fail(claim):
    paper = replication.published()
    assert not all(claim.holds(RandomFacts(seed), paper) for seed in range(50))


def test_a_calibrated_figure_never_counts_as_evidence():
    verdicts = [
        replication.judge(UNCORRECTED[:1], facts, simulated=True)["verdict"][0]
        for facts in ({"spurious": 0.2}, {"spurious": 0.4}, {})
    ]
    assert verdicts == ["calibrated", "fails", "not tested"]


def test_parameters_may_be_typed_as_on_a_command_line():
    typed = parse_settings({"rank": "7", "fit_range": "[2, 30]", "methods": "Q-PPCA, sg"})
    assert (typed.rank, typed.fit_range, typed.methods) == (7, (2, 30), ("sg", "qppca"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rank": "0"}, "rank cannot be '0'"),
        ({"step": "abc"}, "step cannot be 'abc'"),
        ({"ranks": 3}, "must be one of cohort, step, rank"),
        ({"methods": "pca"}, "got 'pca'"),
    ],
)
def test_a_bad_parameter_is_named(given, message):
    with pytest.raises(InputError, match=message):
        parse_settings(given)
