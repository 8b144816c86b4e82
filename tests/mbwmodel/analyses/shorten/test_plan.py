"""What `shorten_study` fits, refuses and writes, with stand-ins for the fits and the figures."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from mbwmodel import Calibration, Prior, shorten_study
from mbwmodel.analyses.cohort.members import Member
from mbwmodel.analyses.shorten import run
from mbwmodel.analyses.shorten.refits import Refit, run_refits
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.priors import PAPER_PRIOR
from mbwsignal import InputError, Series, StudyWarning

pytestmark = pytest.mark.filterwarnings("ignore::mbwsignal.StudyWarning")
VOLUME_PRIOR = Prior.from_moments("own.json", "volume", np.zeros(6), np.eye(6))


def members(trials, frc_ml=100):
    """So many tests of each subject. They take the same breaths, each of its own size."""
    subjects, k = np.repeat(range(len(trials)), trials), np.arange(22)
    return [
        Member(f"T{i:02}", f"S{s}", "", Series(0.8**k, (30 + 3 * i) * k, frc_ml * (1 - 0.8**k)))
        for i, s in enumerate(subjects)
    ]


def fitted(_, series):
    """LCI is the number of breaths, and FRC ten times that. Under eight breaths are refused."""
    if (n := series.n_breaths) < 8:
        raise InputError("Too short.")
    return SimpleNamespace(
        converged=n > 9,
        flags={"prior_conflict": ""} if n == 13 else {},
        interval=lambda name: (n + np.array([-1, 0, 1])) * (1 if name == "lci_model" else 10),
    )


def test_each_cut_gets_a_row_and_one_that_is_refused_has_no_estimates(monkeypatch):
    monkeypatch.setattr(Method, "fit", fitted)
    rows = run_refits([Refit(member, 0, Method()) for member in members([2])[::-1]], jobs=1)
    assert rows.index.tolist() == list(range(14))
    rows = rows[:7].fillna(-1)
    assert rows["threshold"].tolist() == [3, 4, 5, 10, 20, 30, 40]
    assert rows["lci_model"].tolist() == [-1, 9, 10, 13, 16, 18, 19]
    assert rows.loc[1, ["frc_model_ml_lo", "frc_model_ml_hi"]].tolist() == [80, 100]
    assert rows["converged"].tolist() == [-1, False, *[True] * 5]
    assert rows["conflict"].tolist() == [-1, False, False, True, False, False, False]


@pytest.fixture
def planned(monkeypatch, tmp_path):
    """The refits that a study of these tests would make."""

    def stop(refits, *_):
        raise StopIteration(refits)

    def learn(others, name, *_):
        return VOLUME_PRIOR.model_copy(
            update={"name": name, "tests": tuple(m.subject for m in others)}
        )

    def plan(tests, **how):
        monkeypatch.setattr(run, "read_members", lambda _: tests)
        with pytest.raises(StopIteration) as stopped:
            shorten_study(tmp_path, tmp_path, **how)
        return stopped.value.value

    monkeypatch.setattr(run, "run_refits", stop)
    monkeypatch.setattr(run, "learn_volume_prior", learn)
    return plan


@pytest.mark.parametrize(
    ("frc_ml", "how", "arms"),
    [
        (302, {}, ["paper diffuse", "paper paper", "volume prior-volume.json"]),
        (303, {}, ["paper diffuse", "volume prior-volume.json"]),
        (100, {"priors": [VOLUME_PRIOR, "paper"]}, ["paper paper", "volume own.json"]),
        (
            100,
            {"priors": ["diffuse"], "models": ["ar1", "volume"]},
            ["ar1 diffuse", "volume diffuse"],
        ),
    ],
)
def test_each_model_is_tried_with_the_priors_that_suit_it(planned, frc_ml, how, arms):
    refits = planned(members([2] * 5 + [1], frc_ml) + members([1], 9000), **how)
    assert [f"{r.method.model} {r.method.provenance['prior']}" for r in refits[::12]] == arms
    assert {refit.method.seed for refit in refits} == {1}


def test_a_folds_prior_is_learnt_from_all_the_other_subjects(planned):
    tests = members([2] * 6)
    for refit in planned(tests, models=["volume"]):
        assert set(refit.method.prior.tests) == {m.subject for m in tests} - {refit.member.subject}


@pytest.mark.parametrize(
    ("trials", "how", "said"),
    [
        ([2] * 5 + [1], {}, "at least 12 complete tests; there are 11"),
        ([3] * 5, {}, "at least 6 subjects; there are 5"),
        ([6, 2, 2, 1, 1, 1], {}, "at least 8 complete tests besides .* there are 7"),
        ([2] * 6, {"models": []}, "models is empty"),
        ([2] * 6, {"models": ["paper"], "priors": [VOLUME_PRIOR]}, "Add that model"),
        (
            [2] * 6,
            {"priors": ["paper", PAPER_PRIOR.model_copy(update={"name": "paper.json"})]},
            "alike",
        ),
    ],
)
def test_what_cannot_be_cross_validated_is_refused(planned, trials, how, said):
    with pytest.raises(InputError, match=said):
        planned(members(trials), **how)


def test_fewer_than_twenty_subjects_get_a_warning(planned):
    with pytest.warns(StudyWarning) as warned:
        for subjects in (19, 20):
            planned(members([1] * subjects), models=["paper"])
    assert [str(w.message)[:16] for w in warned] == ["With 19 subjects"]


def test_calibrated_rows_are_each_methods_own_and_the_best_calibration_is_written(
    monkeypatch, tmp_path
):
    figures = []
    monkeypatch.setattr(Method, "fit", fitted)
    monkeypatch.setattr(run, "read_members", lambda _: members([2] * 6))
    monkeypatch.setattr(run, "cross_calibrated", lambda own, *_: own.assign(lci_model=own["lci"]))
    for name in ("draw_performance", "draw_against_standard"):
        monkeypatch.setattr(run, name, lambda *given: figures.append(given[-1].name))
    found = shorten_study(tmp_path, tmp_path, models=["paper"], jobs=1)
    fits = pd.read_csv(tmp_path / "shortened_fits.csv")
    assert fits.groupby(["prior", "calibrated"]).size().to_dict() == {
        ("none", False): 3 * 12 * 6,
        **{(prior, each): 12 * 7 for prior in ("diffuse", "paper") for each in (False, True)},
    }
    assert (found.recommendation.threshold, len(figures)) == (5, 3)  # The first that converges.
    assert Calibration.read(tmp_path / "calibration.json").prior == found.recommendation.prior
    medians, at_share = found.summary[["absolute_error_median", "absolute_error_at_share"]].T.values
    assert at_share == pytest.approx(medians, nan_ok=True)
