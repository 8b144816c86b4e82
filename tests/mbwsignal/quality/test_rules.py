from dataclasses import replace

import numpy as np
import pytest

from mbwsignal.core.series import SensorDoubt, Series
from mbwsignal.derive import derive_file, derive_series
from mbwsignal.simulate import (
    Apnoea,
    Leak,
    Plateau,
    ShortWashin,
    SideStream,
    Sigh,
    TimeGap,
    UnstableStart,
    Waking,
)
from tests.mbwsignal.washouts import adult, cropped, derived, findings, flag, infant


@pytest.mark.parametrize(
    ("artefact", "name", "breath"),
    [
        (Sigh(13), "sigh", 13),
        (Leak(13), "leak", 13),
        (Leak(13, during="expiration"), "leak", 13),
        (Leak(13, 0.25, breaths=None), "leak", 13),
        (Apnoea(12), "apnoea", 13),
        (TimeGap(13), "gap", 13),
    ],
)
def test_a_late_artefact_keeps_the_clean_breaths_before_it(artefact, name, breath):
    recording, truth = infant(artefact)
    found = derived(recording)
    assert (found.status, flag(found, name).breath) == ("incomplete", breath)
    assert f"breath {breath}" in found.reason
    assert "lci" not in found.outcomes
    assert found.series.cevtg == pytest.approx(truth.series.cevtg[:breath], rel=0.015)


@pytest.mark.parametrize(
    ("artefact", "name"),
    [
        (Sigh(3), "sigh"),
        (Sigh(-2), "sigh"),
        (Leak(2), "leak"),
        (Leak(-1), "leak"),
        (Plateau(0.05), "plateau"),
    ],
)
def test_an_early_or_pervasive_artefact_leaves_only_the_washin(artefact, name):
    recording = infant(artefact)[0]
    found = derived(recording)
    assert (found.status, found.series.needs_washin) == ("incomplete", True)
    assert {name, "from_washin"} <= findings(found)
    assert found.series.n_breaths < max(getattr(artefact, "breath", 2), 1)
    assert set(found.outcomes) == {"n_breaths"}
    assert found.breaths["k"].max() > 10


@pytest.mark.parametrize(
    ("artefacts", "name"),
    [
        ((ShortWashin(0.95),), "incomplete_washin"),
        ((Sigh(3), Sigh(-30)), "sigh"),
        ((Leak(-1), Leak(-30)), "leak"),
    ],
)
def test_without_a_good_washin_an_early_artefact_costs_the_test(artefacts, name):
    found = derived(infant(*artefacts)[0])
    assert (found.status, found.series) == ("rejected", None)
    assert name in findings(found)


def test_a_sigh_early_in_the_washin_does_no_harm():
    found = derived(infant(Sigh(-25))[0])
    assert (found.status, findings(found)) == ("ok", set())


def test_an_artefact_after_the_end_leaves_the_test_complete():
    truth = infant()[1]
    found = derived(infant(Sigh(truth.end_breath + 4))[0])
    assert (found.status, findings(found)) == ("ok", {"sigh"})
    assert found.outcomes["lci"] == pytest.approx(truth.lci, rel=0.01)


def test_unstable_breathing_is_noted():
    found = derived(infant(UnstableStart())[0])
    assert flag(found, "unstable_breathing").effect == "note"


def test_thresholds_come_from_the_settings():
    assert derived(infant(Sigh(13))[0], quality={"sigh_ratio": 4}).status == "ok"


def test_waking_leaves_a_clean_incomplete_test():
    found = derived(infant(Waking(9))[0])
    assert (found.status, found.series.n_breaths, found.flags) == ("incomplete", 9, ())


@pytest.mark.parametrize(("seconds", "reason"), [(9, "never changes"), (30, "during the wash-in")])
def test_a_recording_without_a_washout_says_how_far_it_got(seconds, reason):
    found = derived(cropped(infant()[0], 0, 200 * seconds))
    assert found.status == "rejected"
    assert reason in found.reason
    assert np.isnan(found.breaths["k"]).all()


def test_a_large_dead_space_is_flagged():
    assert "large_dead_space" in findings(derived(infant()[0], signal={"pre_ml": 16}))


def test_room_air_leaking_into_a_nitrogen_washout_is_found(tmp_path):
    found = derive_file(adult(SideStream(raw=False), Leak(14, 0.3)).write(tmp_path / "b.txt"))
    assert (found.status, flag(found, "leak").breath) == ("incomplete", 14)


def test_a_nitrogen_washout_must_start_from_air(tmp_path):
    made = adult(SideStream(raw=False))
    early = replace(made, columns=made.columns | {"N2": 0.95 * made.columns["N2"]})
    assert findings(derive_file(early.write(tmp_path / "b.txt"))) == {"incomplete_washin"}


def series(gas):
    return Series(gas, 30.0 * np.arange(gas.size), 100 * (1 - np.minimum.accumulate(gas)))


@pytest.mark.parametrize(("breath", "factor"), [(12, 2.5), (9, 0.3)])
def test_a_jump_in_a_ready_series_is_a_leak(breath, factor):
    gas = 0.82 ** np.arange(30)
    gas[breath:] *= factor
    assert flag(derive_series(series(gas)), "leak").breath == breath


def test_tracer_that_flattens_above_the_threshold_is_rejected():
    found = derive_series(series(0.04 + 0.96 * 0.8 ** np.arange(50)))
    assert (found.status, findings(found)) == ("rejected", {"plateau"})


def test_a_slow_tail_is_no_plateau():
    k = np.arange(40)
    assert derive_series(series(0.2 * 0.96**k + 0.8 * 0.75**k)).flags == ()


def test_an_end_breath_at_the_threshold_gives_a_range_and_no_note():
    found = derive_series(series(0.0252 ** (np.arange(26) / 20)))
    assert (found.outcomes["end_breath"], found.flags) == (21, ())
    assert found.outcomes["lci_lo"] == pytest.approx(6.00, abs=0.01)  # That of breath 20.
    assert found.outcomes["lci_hi"] == pytest.approx(found.outcomes["lci"], abs=0.01)


def test_tracer_that_lingers_at_the_threshold_is_noted():
    gas = np.concatenate([0.8 ** np.arange(17), np.full(9, 0.0252), np.full(3, 0.02)])
    found = derive_series(series(gas))
    assert flag(found, "lci_uncertain").breath == 26
    assert found.outcomes["lci_lo"] < 0.75 * found.outcomes["lci"]


@pytest.mark.parametrize(("baseline_sd", "flagged"), [(0.002, False), (0.012, True)])
def test_the_standard_range_follows_the_doubt_about_the_baseline(baseline_sd, flagged):
    k = np.arange(160)
    gas = np.exp(-k / 20)  # So that a zero off by b ends the test at 20·ln(1/(0.025 − b)).
    found = derive_series(Series(gas, 100 * k, 1600 * (1 - gas), SensorDoubt(0, 0, baseline_sd, 0)))
    for name, off in (("lci_lo", -1.96 * baseline_sd), ("lci_hi", 1.96 * baseline_sd)):
        cev_ml = 100 * np.ceil(-20 * np.log(0.025 - off))
        left = np.exp(-cev_ml / 2000)
        frc_ml = (1600 * (1 - left) + 0.8 * off * cev_ml) / (1 - left - off)
        assert found.outcomes[name] == pytest.approx(cev_ml / frc_ml, rel=0.003)
    assert ("lci_uncertain" in findings(found)) == flagged


def test_a_leak_that_lasts_is_not_taken_for_a_flow_offset():
    found = derived(infant(Leak(2, 0.17, breaths=None))[0])
    assert flag(found, "leak").breath == 2
    assert abs(found.processing["flow_offset_ml_s"]) < 0.2
