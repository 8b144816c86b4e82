from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mbwmodel.analyses.cohort.members import Member
from mbwmodel.analyses.shorten.baselines import baseline_rows
from mbwmodel.analyses.shorten.refits import described, folds_of
from mbwsignal import Series


def member(subject, early, lci):
    """FRC is 100 mL throughout. Turnover is ``early`` at 1/10, and ``lci`` at 1/40."""
    gas = np.array([1, 0.5, 0.09, 0.08, 0.07, 0.02, 0.02, 0.02])
    turnover = np.interp(np.arange(8), [0, 2, 5, 7], [0, early, lci, lci + 1])
    return Member(
        f"{subject}-{early}", str(subject), "", Series(gas, 100 * turnover, 100 * (1 - gas))
    )


def at_a_tenth(early, lci, folds, model="regression"):
    members = [member(i, *pair) for i, pair in enumerate(zip(early, lci, strict=True))]
    rows = baseline_rows(members, {str(i): fold for i, fold in enumerate(folds)})
    return rows.query(f"threshold == 10 and model == {model!r}")[
        ["lci_model_lo", "lci_model", "lci_model_hi"]
    ].to_numpy()


def test_the_baseline_recovers_a_power_law_and_is_blind_to_the_test_that_it_predicts():
    early = np.linspace(3, 5, 8)
    lci = 1.5 * early**1.2
    assert at_a_tenth(early, lci, range(8))[:, 1] == pytest.approx(lci)
    assert at_a_tenth(early, [30, *lci[1:]], range(8))[0] == pytest.approx([lci[0]] * 3)


def test_the_baselines_interval_is_the_textbook_prediction_interval_from_the_other_folds():
    rng, folds = np.random.default_rng(0), np.arange(12) % 3
    early = rng.uniform(3, 5, 12)
    lci = 2 * early * rng.lognormal(0, 0.1, 12)
    design, held = np.column_stack([np.ones(12), np.log(early)]), folds == 1
    line, (squares,), *_ = np.linalg.lstsq(design[~held], np.log(lci[~held]))
    leverage = np.diag(
        design[held] @ np.linalg.inv(design[~held].T @ design[~held]) @ design[held].T
    )
    predictive = stats.t(6, design[held] @ line, np.sqrt(squares / 6 * (1 + leverage)))
    expected = np.exp([predictive.ppf(p) for p in (0.025, 0.5, 0.975)]).T
    assert at_a_tenth(early, lci, folds)[held] == pytest.approx(expected)


def test_the_mean_is_the_geometric_mean_of_the_other_folds_with_its_prediction_interval():
    lci = np.array([6, 7, 8, 9, 12, 30.0])
    found = at_a_tenth(np.linspace(3, 5, 6), lci, [0, 1, 2, 3, 4, 4], "mean")
    logs = np.log(lci[:4])
    expected = stats.t(3, logs.mean(), logs.std(ddof=1) * np.sqrt(1.25)).ppf([0.025, 0.5, 0.975])
    assert found[4:] == pytest.approx(np.exp([expected, expected]))


def exponential(number, breath_ml, tracer=1.0):
    k = np.arange(20 + number)
    gas = (0.7 + 0.02 * number) ** k
    return Member(
        str(number), str(number), "", Series(gas, breath_ml * k, tracer * 100 * (1 - gas))
    )


def test_the_smoothed_regression_reads_between_breaths_and_skips_what_cannot_be_read():
    members = [exponential(i, 30 + 5 * i) for i in range(6)]
    members[5].series.cevgm[2] = members[5].series.cevgm[1]
    rows = baseline_rows(members, {str(i): i for i in range(6)})
    rows = rows.query("threshold == 10 and model == 'smoothed'")
    i = np.arange(5)
    x = np.log(np.log(0.1) / np.log(0.7 + 0.02 * i) * (30 + 5 * i))
    line = np.polyfit(x[1:], np.log(rows["lci"].iloc[1:5]), 1)
    assert rows["lci_model"].iloc[0] == pytest.approx(np.exp(np.polyval(line, x[0])), rel=2e-3)
    assert rows["lci_model"].isna().tolist() == [False] * 5 + [True]
    few = baseline_rows(members[:3], {str(i): i for i in range(3)}).groupby("model")["lci_model"]
    assert few.count().to_dict() == {"mean": 18, "regression": 0, "smoothed": 0}


def test_a_cut_is_described_by_its_own_breaths_and_the_complete_tests_outcomes():
    row = described(exponential(0, 30), 2, 10)  # Under 1/10 from breath 7, and 1/40 from 11.
    assert (row["n_breaths"], row["n_breaths_complete"], row["fold"]) == (9, 13, 2)
    numbers = [row[name] for name in ("depth", "lci", "frc_ml", "turnover_at_breath")]
    assert numbers == pytest.approx([0.7**7, 3.3, 100, 2.1])
    assert row["extrapolated"]
    assert not described(exponential(0, 30), 2, 39)["extrapolated"]


@given(st.integers(2, 40), st.integers(0, 99))
def test_subjects_are_dealt_evenly_into_five_folds_or_with_ten_or_fewer_one_each(n, seed):
    folds = folds_of([member(i, early, 7) for i in range(n) for early in (3, 4)], seed)
    sizes = Counter(folds.values())
    assert (len(folds), len(sizes)) == (n, n if n <= 10 else 5)
    assert max(sizes.values()) - min(sizes.values()) <= 1
