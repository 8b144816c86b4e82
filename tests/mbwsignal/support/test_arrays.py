import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mbwsignal.support.arrays import median


@given(
    st.lists(st.floats(-1e9, 1e9) | st.just(np.nan), min_size=1)
    | st.lists(st.integers(0, 9), min_size=1)
)
def test_the_median_is_numpys(values):
    np.testing.assert_equal(median(np.array(values)), np.median(values))


def test_no_values_have_no_median():
    assert np.isnan(median(np.empty(0)))
