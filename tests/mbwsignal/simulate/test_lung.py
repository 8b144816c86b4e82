import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwsignal.simulate import Apparatus, Breathing, Lung, Unit, lognormal_units
from mbwsignal.simulate.lung import Gas, level_at_sensor
from mbwsignal.simulate.protocol import Setup, quick_washout
from mbwsignal.support.errors import InputError

EVEN = Breathing(tidal_ml=30, tidal_cv=0, timing_cv=0, level_sd=0)
NO_APPARATUS = Apparatus(0, 0)


def washout(lung, breathing=EVEN, apparatus=NO_APPARATUS, tracer="SF6", until=1 / 40):
    setup = Setup(lung, breathing, apparatus, tracer, (0.9, 0.95))
    return quick_washout(setup, np.random.default_rng(0), until)


def test_one_unit_without_dead_space_dilutes_geometrically():
    series = washout(Lung(120, 0)).series
    np.testing.assert_allclose(series.gas, (120 / 150) ** series.k, rtol=1e-9)
    np.testing.assert_allclose(series.cevgm, 30 * series.k, rtol=1e-9)


def test_two_units_give_their_two_exponentials_weighted_by_ventilation():
    lung = Lung(120, 0, (Unit(1, 2), Unit(1, 1)), asynchrony=0)
    series = washout(lung, Breathing(30, tidal_cv=0, timing_cv=0, level_sd=0)).series
    expected = 2 / 3 * (60 / 80) ** series.k + 1 / 3 * (60 / 70) ** series.k
    np.testing.assert_allclose(series.gas, expected, rtol=1e-6)


@given(
    spread=st.floats(0, 0.7),
    asynchrony=st.floats(0, 0.9),
    extra=st.sampled_from([Unit(0.2), Unit(0.2, 0.5, behind=7), Unit(0.2, 0.4, opens_at=0.7)]),
)
def test_all_the_tracer_that_was_in_the_lung_comes_out(spread, asynchrony, extra):
    lung = Lung(128, 9, (*lognormal_units(spread), extra), asynchrony)
    truth = washout(lung, Breathing(45), Apparatus(), until=1e-9)
    assert truth.series.cevtg[-1] == pytest.approx(truth.true_frc_ml, rel=2e-4)


def test_unevenness_dead_space_and_tissue_nitrogen_each_raise_lci():
    plain = washout(Lung(120, 0), tracer="N2").lci
    assert washout(Lung(120, 0, lognormal_units(0.6))).lci > 1.1 * plain
    assert washout(Lung(120, 0), apparatus=Apparatus(8, 2)).lci > plain
    assert washout(Lung(120, 0, tissue_n2_ml_min=15), tracer="N2").lci > 1.1 * plain


def test_tissue_nitrogen_leaves_at_the_stated_rate_once_the_lung_is_clear():
    series = washout(Lung(120, 0, tissue_n2_ml_min=1), tracer="N2", until=1e-9).series
    assert np.diff(series.cevtg)[-1] * 0.78084 * 42 == pytest.approx(1, rel=0.01)


def test_only_deep_breaths_clear_a_narrowed_part_faster():
    narrowed = Lung(120, 0, (Unit(), Unit(1, 0.1, opens_at=1.0)), asynchrony=0)
    slow = Lung(120, 0, (Unit(), Unit(1, 0.1)), asynchrony=0)
    varied = Breathing(30, tidal_cv=0.3)
    left = {
        (lung, breathing): 120 - washout(lung, breathing).series.cevtg[25]
        for lung in (narrowed, slow)
        for breathing in (EVEN, varied)
    }
    assert left[narrowed, EVEN] == pytest.approx(left[slow, EVEN], rel=0.03)
    assert left[narrowed, varied] < 0.9 * left[slow, varied]


@pytest.mark.parametrize(("asynchrony", "rise"), [(0, (0.999, 1.01)), (0.5, (1.05, 1.5))])
def test_phase_three_slopes_upwards_only_if_slow_units_empty_last(asynchrony, rise):
    volume_ml, starts = EVEN.draw(10, np.random.default_rng(0)).sample(10, 200)
    none = np.zeros(volume_ml.size - 1)
    lung = Lung(128, 4, lognormal_units(0.6), asynchrony)
    level = level_at_sensor(
        lung,
        NO_APPARATUS,
        Gas(none, 0, 1),
        volume_ml=volume_ml,
        leak=none,
        tidal_ml=30,
        rate_hz=200,
    )
    begin, end = starts[9, 1:]
    assert rise[0] < level[end - 5] / level[(begin + end) // 2] < rise[1]


@pytest.mark.parametrize(
    "fields",
    [{"airway_ml": 200}, {"asynchrony": 1}, {"units": ()}, {"units": (Unit(behind=0),)}],
)
def test_an_impossible_lung_is_refused(fields):
    with pytest.raises(InputError):
        Lung(**fields)
