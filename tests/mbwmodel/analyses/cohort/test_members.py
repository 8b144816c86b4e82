import pandas as pd
import pytest

from mbwmodel import fit_subjects, learn_prior
from mbwmodel.analyses.cohort.members import by_trial, read_members
from mbwsignal import InputError, StudyWarning, simulate_series
from tests.generative import (
    reference,
    series_file,
    series_table,
)

SERIES = reference()[0]


def test_a_table_keeps_visits_apart_and_counts_a_copy_once(tmp_path):
    first = series_table([("a", "s", SERIES["t1_to_40"]), ("copy", "s", SERIES["t1_to_40"])])
    later = series_table([("b", "s", SERIES["t2_to_40"])])
    pd.concat([first.assign(visit="1"), later.assign(visit="2")]).to_csv(tmp_path / "s.csv")
    trials = by_trial(read_members(tmp_path / "s.csv"))
    assert [[member.test_id for member in trial] for trial in trials] == [["a", "b"]]


@pytest.mark.parametrize(
    "visits",
    [
        ("2", "10"),
        ("v1", "V2"),
        ("2023-12-31", "2024-01-01"),
        ("28.02.2024", "01.03.2024"),
        ("1/13/2024", "2/1/2024"),
        ("pre", "post"),
    ],
)
def test_a_subjects_first_test_in_a_table_is_of_the_first_visit(tmp_path, visits):
    early = series_table([("z", "s", SERIES["t1_to_40"])]).assign(visit=visits[0])
    late = series_table([("a", "s", SERIES["t2_to_40"])]).assign(visit=visits[1])
    pd.concat([late, early]).to_csv(tmp_path / "s.csv")
    assert [member.test_id for member in read_members(tmp_path / "s.csv")] == ["z", "a"]


def test_tests_with_no_subject_bring_a_warning(fixtures):
    with pytest.warns(StudyWarning, match="11 tests have no subject"):
        read_members(fixtures / "reference" / "series.csv")


def test_nobody_has_no_trials():
    assert by_trial([]) == []


@pytest.mark.parametrize(("analysis", "needed"), [(learn_prior, 12), (fit_subjects, 8)])
def test_too_few_subjects_are_refused_with_the_number_needed(tmp_path, analysis, needed):
    tests = [(t.test_id, t.subject, t.series) for t in simulate_series(subjects=3, trials=2)]
    with pytest.raises(InputError, match=f"at least {needed} subjects.*there are 3"):
        analysis(series_file(tmp_path, tests), tmp_path)
