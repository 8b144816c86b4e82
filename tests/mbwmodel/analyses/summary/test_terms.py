import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwmodel.analyses.summary.tables import estimate
from mbwmodel.analyses.summary.terms import as_groups, as_numbers_or_groups, find_column, in_order
from mbwsignal import InputError, StudyWarning
from tests.cohorts import cohort

TESTS, VISITS = cohort(np.random.default_rng(1), [2] * 14)


@pytest.mark.parametrize(
    ("cells", "as_group", "message"),
    [
        (["a"] * 14, True, "x is 'a' in every visit"),
        (["3"] * 14, False, "x is '3' in every visit"),
        (["a", "b"] * 3 + ["", "NA"] * 4, True, "x is empty for 8 of the 14 visits"),
        ([""] * 14, False, "x is empty for 14 of the 14 visits"),
        (["a"] * 13 + ["b"], True, "group 'b' of the column x has 1 subject with"),
        ([str(i) for i in range(14)], True, "14 different values.*--adjust"),
        (["1", "2"] * 6 + ["3", "4 kg"], False, "holds numbers, but also '4 kg'"),
        (["950", "980"] * 6 + ["990", "3,400"], False, "but also '3,400'"),
        (["0", "1"] * 7, False, "x follows from the columns named before it"),
    ],
)
def test_a_column_that_cannot_be_used_is_refused_with_the_reason(cells, as_group, message):
    by, adjust = ("x", []) if as_group else ("smoke", ["x"])
    with pytest.raises(InputError, match=message):
        estimate(TESTS, VISITS.assign(x=cells), by, adjust)


def test_more_terms_than_the_subjects_can_support_are_refused():
    noise = {f"x{i}": np.random.default_rng(i).normal(size=14) for i in range(11)}
    with pytest.raises(InputError, match=r"needs 15 subjects.*fewer columns"):
        estimate(TESTS, VISITS.assign(**noise), None, list(noise))


def test_visits_with_an_empty_cell_are_left_out_by_name():
    visits = VISITS.assign(smoke=["", *VISITS["smoke"][1:]])
    with pytest.warns(StudyWarning, match="leaves out 1 visit with no smoke: 000 V1"):
        _, effects = estimate(TESTS, visits, "smoke", jobs=1)
    assert set(effects["n_subjects"]) == {13}


def test_a_column_is_found_by_any_usual_spelling_or_the_choices_are_listed():
    asked = ("smoke", "birth_weight", "Weight", "age_years")
    found = [find_column(name, ["Smoke", "Birth weight"]) for name in asked]
    assert found == ["Smoke", "Birth weight", "weight_kg", "age_years"]
    with pytest.raises(InputError, match=r"no column 'smok'\. Choose from Smoke, age_years"):
        find_column("smok", ["Smoke"])


def test_a_code_for_a_missing_number_is_warned_of():
    with pytest.warns(StudyWarning, match="weeks has 99, which is used as a number"):
        as_numbers_or_groups(pd.Series(["38", "41", "99", "36"], name="weeks"))


def test_spellings_of_one_group_are_one_group():
    groups = as_groups(pd.Series(["Yes", " yes", "none", "n/a", "1", "1.0"]))
    assert list(groups.fillna("missing")) == ["Yes", "Yes", "none", "missing", "1", "1"]


@pytest.mark.parametrize(
    "groups", [["Healthy", "CF"], ["no", "ex", "yes"], ["2", "10"], ["female", "male"]]
)
def test_the_reference_is_the_group_named_like_a_control_or_else_the_lowest(groups):
    assert in_order(pd.Series(groups[::-1])) == groups


@given(st.lists(st.integers(-9999, 9999), min_size=3), st.sampled_from(".,"))
def test_numbers_are_read_with_either_decimal_mark(hundredths, mark):
    cells = pd.Series([f"{n / 100:.2f}".replace(".", mark) for n in hundredths] + [""], name="x")
    expected = [*np.divide(hundredths, 100), np.nan]
    assert list(as_numbers_or_groups(cells)) == pytest.approx(expected, nan_ok=True)
