import pandas as pd
import pytest

from mbwmodel.cohort.members import by_trial, read_members
from mbwsignal import StudyWarning
from tests.generative import reference, series_table

SERIES = reference()[0]


def test_a_table_keeps_visits_apart_and_counts_a_copy_once(tmp_path):
    first = series_table([("a", "s", SERIES["t1_to_40"]), ("copy", "s", SERIES["t1_to_40"])])
    later = series_table([("b", "s", SERIES["t2_to_40"])])
    pd.concat([first.assign(visit="1"), later.assign(visit="2")]).to_csv(tmp_path / "s.csv")
    trials = by_trial(read_members(tmp_path / "s.csv"))
    assert [[member.test_id for member in trial] for trial in trials] == [["a", "b"]]


def test_tests_with_no_subject_bring_a_warning(fixtures):
    with pytest.warns(StudyWarning, match="11 tests have no subject"):
        read_members(fixtures / "reference" / "series.csv")


def test_nobody_has_no_trials():
    assert by_trial([]) == []
