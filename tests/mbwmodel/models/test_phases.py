import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbwmodel.models.phases import ASSUMED, Difference


def test_with_no_tests_the_phases_are_taken_to_differ_by_5_percent():
    assert (ASSUMED.lci.bias, ASSUMED.lci.sd) == (0, pytest.approx(0.05, abs=0.001))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(-0.1, 0.1), st.floats(0.02, 0.1), st.floats(0, 0.03))
def test_many_tests_give_the_bias_and_the_scatter_beyond_their_errors(bias, sd, error):
    normal = np.random.default_rng(0).normal(size=2000)
    ratios = bias + np.hypot(sd, error) * (normal - normal.mean()) / normal.std()
    found = Difference.of(ratios, np.full(2000, error))
    assert (found.bias, found.sd) == pytest.approx((bias, sd), abs=0.002)


def test_one_test_moves_the_bias_only_part_of_the_way():
    found = Difference.of(np.array([0.06]), np.array([0.04]))
    assert 0.01 < found.bias < 0.03
    assert found.sd > 0.035
