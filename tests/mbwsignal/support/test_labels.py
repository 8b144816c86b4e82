import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbwsignal.support.labels import match_labels, unify_labels


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("01", "1"),
        ("1", "1.0"),
        ("007", "7,00"),
        ("S01", " s 1\xa0"),
        ("0", "000"),
        ("Zo\u00eb", "ZOE\u0308\u200b"),
        ("01.02.2024", "1.2.2024"),
    ],
)
def test_two_spellings_of_an_id_match(one, other):
    assert match_labels([one], ["x", other]) == {one: other}


@pytest.mark.parametrize(
    ("one", "other"),
    [("10", "1"), ("101", "11"), ("1.01", "1.1"), ("1.10", "1.1"), ("1.000", "1"), ("1 2", "12")],
)
def test_different_ids_do_not(one, other):
    assert match_labels([one], [other]) == {}


def test_ids_that_either_side_keeps_apart_match_only_as_written():
    assert match_labels(["1", "001"], ["01", "1 "]) == {"1": "1 "}
    assert match_labels(["a", "A"], ["A"]) == {"A": "A"}


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.sets(st.tuples(st.text("01aA.", max_size=3), st.integers(0, 2))))
def test_rows_that_differed_still_differ(rows):
    labels, places = [label for label, _ in rows], [place for _, place in rows]
    assert len(set(zip(unify_labels(labels, places), places, strict=True))) == len(rows)
