import numpy as np
import pytest

from mbwsignal import Series
from mbwsignal.core.fitted_breaths import count_to_fit


def _halving(n):
    """GAS is 1/64 at breath 6, its first under 1/40, so the test ends with breath 8."""
    k = np.arange(n)
    return {"gas": 0.5**k, "cevgm": 100.0 * k, "cevtg": 100 * (1 - 0.5**k)}


@pytest.mark.parametrize(("recorded", "fitted"), [(1, 1), (5, 5), (9, 9), (20, 9)])
def test_the_breaths_to_fit_stop_at_the_end_of_the_test(recorded, fitted):
    assert count_to_fit(Series(**_halving(recorded))) == fitted


@pytest.mark.parametrize("column", ["gas", "cevgm", "cevtg"])
@pytest.mark.parametrize(("breath", "fitted"), [(1, 1), (4, 4), (8, 8), (9, 9), (12, 9)])
@pytest.mark.parametrize("value", [0.0, -0.001])
def test_they_stop_before_a_breath_with_no_logarithm(column, breath, fitted, value):
    columns = _halving(20)
    columns[column][breath] = value + (0 if column == "gas" else columns[column][breath - 1])
    assert count_to_fit(Series(**columns)) == fitted
