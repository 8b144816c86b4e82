from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwsignal.core.derivation import Decision
from mbwsignal.core.recording import Recording
from mbwsignal.core.series import Series
from mbwsignal.derive import derive_file, derive_series
from mbwsignal.simulate import Leak, ShortWashin, SideStream, Sigh
from tests.mbwsignal.washouts import (
    A_FILE,
    B_FILE,
    adult,
    cropped,
    derived,
    findings,
    infant,
    sine_flow,
)


def mixed_lung(frc_ml=2000.0, tidal_ml=500.0, breaths=22):
    """One mixed space without dead space, whose N2 falls by FRC/(FRC + VT) a breath."""
    flow = sine_flow(5 + breaths, tidal_ml)
    k = np.minimum(np.arange(flow.size) // 400, 4 + breaths) - 4
    level = 0.78 * (frc_ml / (frc_ml + tidal_ml)) ** np.maximum(k, 0)
    tracer = np.where((flow > 1e-9) & (k > 0), 0.0, level)
    return Recording(100, flow, tracer, tracer_gas="N2", pre_ml=0, post_ml=0, corrected=True)


@given(st.floats(1000, 2200), st.floats(500, 900))
def test_a_mixed_lung_gives_its_closed_form(frc_ml, tidal_ml):
    found = derived(mixed_lung(frc_ml, tidal_ml))
    ratio = frc_ml / (frc_ml + tidal_ml)
    end = np.ceil(np.log(1 / 40) / np.log(ratio))
    assert found.series.gas == pytest.approx(ratio ** np.arange(23))
    assert found.outcomes["frc_ml"] == pytest.approx(frc_ml, rel=2e-3)
    assert found.outcomes["lci"] == pytest.approx(end * tidal_ml / frc_ml, rel=2e-3)
    assert found.outcomes["tidal_volume_ml"] == pytest.approx(tidal_ml, rel=1e-3)
    assert found.outcomes["rate_per_min"] == pytest.approx(15)


def test_dead_space_comes_off_frc_and_off_each_breath():
    found = derived(mixed_lung(), signal={"pre_ml": 30, "post_ml": 20}).outcomes
    assert found["frc_ml"] == pytest.approx(2000 - 30, rel=1e-3)
    assert found["cev_ml"] == pytest.approx(17 * (500 - 50), rel=1e-3)


def test_a_test_that_stops_with_its_third_breath_under_the_threshold_is_complete():
    found = derived(mixed_lung(breaths=19))
    assert (found.status, found.outcomes["end_breath"], found.flags) == ("ok", 17, ())


def test_two_breaths_under_the_threshold_leave_it_unconfirmed():
    found = derived(mixed_lung(breaths=18))
    assert (found.status, findings(found)) == ("incomplete", {"end_unconfirmed"})
    assert not {"lci", "frc_ml", "cev_ml"} & found.outcomes.keys()


def test_an_infant_matches_the_truth_by_washout_and_by_washin():
    recording, truth = infant()
    found = derived(recording)
    assert (found.status, findings(found)) == ("ok", set())
    assert found.outcomes["frc_ml"] == pytest.approx(truth.frc_ml, rel=0.01)
    assert found.series.gas[10:30] == pytest.approx(truth.series.gas[10:30], abs=0.0025)
    k = truth.end_breath  # CO2 can move the end by a breath, so LCI is read at the true one.
    turnover = found.series.cevgm[k] * (1 - found.series.gas[k]) / found.series.cevtg[k]
    assert turnover == pytest.approx(truth.lci, rel=0.01)
    assert found.outcomes["frc_washin_ml"] == pytest.approx(truth.frc_ml, rel=0.03)


def test_every_breath_has_a_row_also_past_a_cut():
    found = derived(infant(Sigh(14))[0])
    k, phase = found.breaths["k"], found.breaths["phase"]
    assert {column.size for column in found.breaths.values()} == {k.size}
    assert np.array_equal(np.unique(phase), [0, 1, 2])
    assert np.array_equal(phase == 2, k > 0)
    assert np.array_equal(np.isnan(found.breaths["gas"]), k < 0)
    assert found.series.n_breaths == 13 < k.max()
    assert found.signals.keys() == {"flow_l_s", "tracer", "molar_mass_g_mol"}


@pytest.mark.parametrize("name", ["wbreath.txt", A_FILE, B_FILE])
def test_a_file_cut_anywhere_gives_whole_breaths_only(fixtures, tmp_path, name):
    content = (fixtures / "recordings" / name).read_bytes()
    whole = derive_file(fixtures / "recordings" / name)
    counts = []
    for size in np.linspace(0, len(content), 60).astype(int):
        (tmp_path / name).write_bytes(content[:size])
        found = derive_file(tmp_path / name)
        expired_ml = found.breaths.get("expired_ml", np.empty(0))
        assert expired_ml == pytest.approx(
            whole.breaths["expired_ml"][: expired_ml.size], rel=0.015
        )
        assert not findings(found) - {"no_breaths", "no_washout", "from_washin", "end_unconfirmed"}
        counts.append(found.outcomes.get("n_breaths", 0))
    assert counts == sorted(counts)
    assert counts[-1] == whole.series.n_breaths


@given(st.data())
def test_damaged_signals_get_a_status_and_a_reason(data):
    recording = infant()[0]
    signals = [recording.flow_l_s.copy(), recording.gas.copy()]
    places = st.integers(0, signals[0].size - 3)
    start, stop = sorted((data.draw(places), data.draw(places)))
    victim = signals[data.draw(st.integers(0, 1))]
    victim[start:stop] = data.draw(st.sampled_from([victim[start], victim[start:stop][::-1]]))
    damaged = replace(recording, flow_l_s=signals[0], molar_mass_g_mol=signals[1])
    found = derived(cropped(damaged, data.draw(places), None))
    assert found.status == "ok" or found.reason
    assert (found.series is None) == (found.status == "rejected")
    assert np.isfinite(list(found.outcomes.values())).all()


def test_accept_overrules_cuts_and_rejections():
    found = derived(infant(Sigh(3), ShortWashin(0.9))[0], Decision("accept", note="seen"))
    assert found.status == "ok"
    assert {"sigh", "incomplete_washin"} <= findings(found)
    assert {flag.effect for flag in found.flags} == {"note"}


def test_reject_gives_the_reviewers_note_as_the_reason():
    found = derived(infant()[0], Decision("reject", note="mask slipped"))
    assert (found.status, found.series) == ("rejected", None)
    assert "mask slipped" in found.reason


def test_a_reviewers_cut_takes_the_place_of_automatic_ones():
    found = derived(infant(Leak(4))[0], Decision("cut", last_breath=9))
    assert (found.status, found.series.n_breaths) == ("incomplete", 9)


def test_a_reviewers_dead_space_overrules_the_settings():
    found = derived(
        mixed_lung(), Decision(pre_ml=40, post_ml=0), signal={"pre_ml": 9, "post_ml": 9}
    )
    assert found.outcomes["frc_ml"] == pytest.approx(1960, rel=1e-3)
    assert found.processing["post_ml"] == 0


def test_a_reviewers_start_chooses_between_two_washouts():
    first, second = mixed_lung(breaths=22), mixed_lung(1500, breaths=18)
    both = replace(
        first,
        flow_l_s=np.append(first.flow_l_s, second.flow_l_s),
        tracer=np.append(first.tracer, second.tracer),
    )
    assert findings(derived(both)) == {"several_washouts"}
    assert derived(both).outcomes["frc_ml"] == pytest.approx(2000, rel=2e-3)
    chosen = derived(both, Decision(washout_start_s=(27 + 5) * 4 + 0.3))
    assert chosen.outcomes["frc_ml"] == pytest.approx(1500, rel=2e-3)


@pytest.mark.parametrize(
    "decision", [Decision("cut"), Decision(washout_start_s=1e4), Decision(pre_ml=-1)]
)
def test_an_impossible_decision_is_an_error(fixtures, decision):
    found = derive_file(fixtures / "recordings" / "wbreath.txt", decision=decision)
    assert found.status == "error"
    assert "review" in found.reason


def halving(breaths):
    k = np.arange(breaths + 1)
    return Series(0.5**k, 100.0 * k, 100 * (1 - 0.5**k))


def test_a_ready_series_gets_its_standard_outcomes():
    found = derive_series(halving(8))
    assert (found.status, found.flags, found.reason) == ("ok", (), "")
    assert [found.outcomes[name] for name in ("lci", "frc_ml", "lci_5")] == [6, 100, 5]
    assert derive_series(halving(5)).status == "incomplete"
    assert derive_series(halving(0)).status == "rejected"
    assert derive_series(halving(8), decision=Decision("cut", 4)).series.n_breaths == 4
    assert findings(derive_series(halving(8), decision=Decision(pre_ml=3))) == {"review_unused"}


def test_a_b_file_matches_the_truth(tmp_path):
    made = adult(SideStream(raw=False))
    found = derive_file(made.write(tmp_path / "any name.txt")).outcomes
    assert found["frc_ml"] == pytest.approx(made.truth.frc_ml, rel=0.003)
    assert found["lci"] == pytest.approx(made.truth.lci, rel=0.003)


def test_the_real_b_file_matches_spiroware(external_data):
    found = derive_file(external_data / "real" / "B-adolescent-N2MultiBreathWashoutTest-Set3.txt")
    assert (found.status, found.outcomes["end_breath"]) == ("ok", 25)
    exported = {"frc_ml": 3745.0, "lci": 6.979, "lci_5": 5.161, "m1_m0": 1.606, "m2_m0": 5.156}
    assert {name: found.outcomes[name] for name in exported} == pytest.approx(exported, rel=1e-3)
    assert [(flag.name, flag.breath) for flag in found.flags] == [("near_threshold", 24)]


def test_another_simulators_infants_match_their_truth(external_data):
    folder = external_data / "simulated"
    truth = pd.read_csv(folder / "infant-truth.csv", index_col="file")
    for name in ("infant-clean-1.txt", "infant-clean-2.txt", "infant-side-chamber.txt"):
        found = derive_file(folder / name)
        assert found.flags == ()
        for outcome in ("frc_ml", "lci"):
            assert found.outcomes[outcome] == pytest.approx(truth.loc[name, outcome], rel=0.01)
    for name, breath in (("sigh", 7), ("leak", 6)):
        flags = derive_file(folder / f"infant-{name}.txt").flags
        assert [(flag.name, flag.breath) for flag in flags if flag.effect != "note"] == [
            (name, breath)
        ]
    early = derive_file(folder / "infant-woke-early.txt")
    assert (early.status, early.series.n_breaths) == ("incomplete", 14)


def test_another_simulators_a_files_match_lungsim(external_data):
    for row in pd.read_csv(external_data / "simulated" / "nitrogen-truth.csv").itertuples():
        found = derive_file(external_data / "simulated" / row.file).outcomes
        assert found["frc_ml"] == pytest.approx(row.lungsim_frc_ml, rel=0.01)
        assert found["lci"] == pytest.approx(row.lungsim_lci, rel=0.01)
