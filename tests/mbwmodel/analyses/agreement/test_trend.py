import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbwmodel.analyses.agreement.trend import describe_trends, fit_trends


def pairs(n, gain=1.0, sds=(0.4, 0.4), power=0, seed=5):
    """Three trials of each subject. B has a gain, and noise goes with this power of the level."""
    rng = np.random.default_rng(seed)
    level = np.repeat(rng.uniform(5, 11, n), 3)
    a, b = (sd * (level / 8) ** power * rng.standard_normal(3 * n) for sd in sds)
    labels = {"item": np.arange(3 * n) // 3, "repl": np.arange(3 * n) % 3}
    wide = pd.DataFrame(labels | {"A": level + a, "B": gain * level + b})
    return wide.melt(["item", "repl"], var_name="meth", value_name="y")


def said(table):
    return list(describe_trends(fit_trends(table).assign(outcome="lci")))


@pytest.mark.parametrize(("gain", "way"), [(1.3, "negative"), (0.8, "positive")])
def test_a_proportional_difference_is_measured_and_said(gain, way):
    line = fit_trends(pairs(3000, gain)).iloc[0]
    assert line["slope"] == pytest.approx(2 * (1 - gain) / (1 + gain), abs=0.01)
    (sentence,) = said(pairs(30, gain))
    assert f"A - B grows more {way} with the level" in sentence


def test_a_noisier_method_alone_makes_no_trend():
    table = pairs(400, sds=(1.5, 0.1))
    means = table.pivot_table("y", "item", "meth")
    assert np.polyfit(means.mean(axis=1), means["A"] - means["B"], 1)[0] > 0.08
    assert not fit_trends(table)["evident"][0]


def test_scatter_that_grows_with_the_level_is_measured_and_said():
    line = fit_trends(pairs(200, power=1)).iloc[1]
    assert line["lo"] < 0.4 * np.sqrt(2) / 8 < line["hi"]
    (sentence,) = said(pairs(200, power=1))
    assert "scatter of the difference A - B grows" in sentence


def test_unpaired_replicates_and_identical_methods_say_nothing():
    table = pairs(30)
    assert said(table.assign(repl=table.index)) == said(pairs(30, sds=(0, 0))) == []


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.floats(1e-6, 1e6), st.floats(-100, 100))
def test_slopes_have_no_unit(unit, zero):
    table = pairs(8, 1.2)
    moved = fit_trends(table.assign(y=unit * (table["y"] + zero)))
    for name in ("slope", "lo", "hi"):
        assert moved[name].tolist() == pytest.approx(fit_trends(table)[name].tolist(), abs=1e-6)
