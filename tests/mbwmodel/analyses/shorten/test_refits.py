from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mbwmodel.analyses.cohort.members import Member
from mbwmodel.analyses.shorten.refits import folds_of, regression_baseline
from mbwsignal import Series


def member(subject, early, lci):
    """FRC is 100 mL throughout. Turnover is ``early`` at 1/10, and ``lci`` at 1/40."""
    gas = np.array([1, 0.5, 0.09, 0.08, 0.07, 0.02, 0.02, 0.02])
    turnover = np.interp(np.arange(8), [0, 2, 5, 7], [0, early, lci, lci + 1])
    return Member(
        f"{subject}-{early}", str(subject), "", Series(gas, 100 * turnover, 100 * (1 - gas))
    )


def at_a_tenth(early, lci, folds):
    members = [member(i, *pair) for i, pair in enumerate(zip(early, lci, strict=True))]
    rows = regression_baseline(members, {str(i): fold for i, fold in enumerate(folds)})
    return rows.query("threshold == 10")[["lci_model_lo", "lci_model", "lci_model_hi"]].to_numpy()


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


@given(st.integers(2, 40), st.integers(0, 99))
def test_subjects_are_dealt_evenly_into_five_folds_or_with_ten_or_fewer_one_each(n, seed):
    folds = folds_of([member(i, early, 7) for i in range(n) for early in (3, 4)], seed)
    sizes = Counter(folds.values())
    assert (len(folds), len(sizes)) == (n, n if n <= 10 else 5)
    assert max(sizes.values()) - min(sizes.values()) <= 1
