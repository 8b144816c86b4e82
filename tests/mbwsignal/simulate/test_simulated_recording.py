import numpy as np
import pandas as pd
import pytest

from mbwsignal import simulate as sim
from mbwsignal.support.errors import InputError

LUNG = sim.Lung(units=sim.lognormal_units(0.3))
EVEN = sim.Breathing(35, 40, tidal_cv=0, timing_cv=0, level_sd=0)
PERIOD = 300  # Samples a breath.
QUIET = {"flow_noise_l_s": 0, "mass_noise_g_mol": 0}


def record(*artefacts, **faults):
    return sim.simulate_recording(LUNG, EVEN, sim.MainStream(**QUIET, **faults), artefacts)


def breath(recording, k, column):
    start = round(recording.washout_start_s * 200) + (k - 1) * PERIOD
    return recording.columns[column][start : start + PERIOD]


def volumes_ml(recording, k):
    flow = breath(recording, k, "Flow")
    return 5 * flow[flow > 0].sum(), -5 * flow[flow < 0].sum()


@pytest.mark.parametrize("name", sim.FORMATS)
def test_the_file_holds_the_columns_to_their_last_decimal(name, tmp_path):
    recording = sim.simulate_recording(LUNG, EVEN, sim.FORMATS[name])
    table = pd.read_csv(recording.write(tmp_path / "é 1.txt"), sep="\t")
    for (column, values), places in zip(recording.columns.items(), recording.decimals, strict=True):
        np.testing.assert_allclose(table[column], values, rtol=0, atol=0.501 * 10.0**-places)


def test_molar_mass_steps_by_four_percent_sf6_and_frc_is_the_lungs():
    clean = record()
    assert breath(clean, 0, "MM")[100] - breath(clean, 1, "MM")[100] == pytest.approx(
        5.89, abs=0.01
    )
    assert clean.truth.true_frc_ml == 128
    assert clean.truth.frc_ml == pytest.approx(128, rel=0.01)
    assert clean.truth.cev_ml == pytest.approx(clean.truth.end_breath * (35 - 4.9))


def test_main_stream_faults_have_their_stated_size_and_leave_the_truth_alone():
    clean = record()
    assert volumes_ml(record(btps=False), 3) == pytest.approx((35 / 1.1078, 35 / 1.0264))
    shifted = record(flow_offset_l_s=0.002, flow_drift_l_s_min=0.001).columns["Flow"]
    assert (shifted - clean.columns["Flow"])[[0, 12000]] == pytest.approx([0.002, 0.003])
    late = record(gas_delay_s=0.05).columns["MM"]
    np.testing.assert_allclose(late[10:], clean.columns["MM"][:-10], atol=1e-6)
    warm = breath(record(temperature_swing_k=3), 0, "MM") / breath(clean, 0, "MM")
    assert warm[-1] == pytest.approx(298.15 / 301.15, abs=2e-4)
    wet = breath(clean, 0, "MM") - breath(record(water_dilutes=True), 0, "MM")
    assert wet[-1] == pytest.approx(0.05 * 5.89, rel=0.02)
    slow = breath(record(slow_share=0.06), 1, "MM") - breath(clean, 1, "MM")
    assert slow[60] == pytest.approx(0.06 * 5.89, rel=0.1)
    assert sim.simulate_recording(LUNG, EVEN, sim.MainStream.uncorrected()).truth.lci == (
        clean.truth.lci
    )


@pytest.mark.parametrize(
    ("artefact", "expected"),
    [
        (sim.Leak(5, 0.4), (21, 35)),
        (sim.Leak(5, 0.4, "expiration"), (35, 21)),
        (sim.Leak(2, 0.2, "both", None), (28, 28)),
        (sim.Leak(4, 0.4), (35, 35)),
    ],
)
def test_a_leak_hides_its_share_of_the_flow(artefact, expected):
    leaky = record(artefact)
    assert volumes_ml(leaky, 5) == pytest.approx(expected)
    assert leaky.truth.lci == record().truth.lci


def test_a_leak_lets_nitrogen_back_in():
    sensor = sim.SideStream(raw=False)
    leaky = sim.simulate_recording(LUNG, EVEN, sensor, [sim.Leak(12)])
    assert breath(leaky, 12, "N2")[-1] > breath(leaky, 11, "N2")[-1] + 3


def test_each_other_artefact_shows_in_the_signals():
    clean = record()
    size = clean.columns["Time"].size
    assert record(sim.Sigh(-2, 3)).columns["Vol"].max() == pytest.approx(0.105)
    assert (record(sim.Apnoea(4, 10)).columns["Flow"] == 0).sum() == 2000
    assert np.diff(record(sim.TimeGap(4, 1.5)).columns["Time"]).max() == 1505
    woke = record(sim.Waking(9))
    assert (woke.columns["Time"][-1] / 1000 - woke.washout_start_s) // 1.5 == 9
    flat = record(sim.Plateau(0.05))
    assert flat.columns["MM"][-1] == pytest.approx(28.96 + 0.05 * 5.89, abs=0.01)
    assert flat.columns["Time"].size > size
    lacking = breath(clean, 0, "MM")[-1] - breath(record(sim.ShortWashin(0.9)), 0, "MM")[-1]
    assert lacking / 5.89 == pytest.approx(0.1, abs=0.02)
    unstable = record(sim.UnstableStart(shift=0.6))
    before = unstable.columns["Flow"][: round(unstable.washout_start_s * 200)]
    assert 5 * before.sum() == pytest.approx(0.6 * 35)


def test_an_artefact_that_cannot_happen_is_refused():
    with pytest.raises(InputError, match="outside the test"):
        record(sim.Sigh(150))
    with pytest.raises(InputError, match="no wash-in"):
        sim.simulate_recording(LUNG, EVEN, sim.SideStream(), [sim.ShortWashin()])


def test_a_raw_file_has_late_gases_and_a_pump_that_slows_in_oxygen():
    raw, aligned = (
        sim.simulate_recording(LUNG, EVEN, sim.SideStream(raw=r)) for r in (True, False)
    )
    late_s = (np.argmax(raw.columns["O2"] > 60) - np.argmax(aligned.columns["O2"] > 60)) / 200
    assert late_s == pytest.approx(0.62 + 0.03, abs=0.04)
    assert raw.columns["SampleFlow"][[0, -1]] == pytest.approx([-0.00333, -0.00303], abs=4e-5)
    assert aligned.columns["N2"][:2000].mean() == pytest.approx(78.08, abs=0.02)
    assert 4 < breath(aligned, 5, "CO2")[-1] < 6


def test_an_older_b_file_overstates_nitrogen_late_in_the_washout():
    old, new = (
        sim.simulate_recording(LUNG, EVEN, sim.SideStream(raw=False, version=version))
        for version in ((3, 2, 1), (3, 3, 1))
    )
    assert 0.5 < breath(old, 25, "N2")[-1] - breath(new, 25, "N2")[-1] < 1.2


def test_a_flow_trace_keeps_its_own_size_and_rate_without_its_offset():
    time_s = np.arange(6000) / 100
    breathing = sim.Breathing.from_flow(0.01 + 0.06 * np.sin(np.pi * time_s), 100)
    assert (breathing.tidal_ml, breathing.rate_per_min) == pytest.approx(
        (120 / np.pi, 30), rel=1e-3
    )
    flow = sim.simulate_recording(LUNG, breathing, sim.MainStream(**QUIET)).columns["Flow"]
    np.testing.assert_allclose(flow, 0.06 * np.sin(np.pi * np.arange(flow.size) / 200), atol=0.003)
    with pytest.raises(InputError, match="three whole breaths"):
        sim.Breathing.from_flow(np.ones(500), 100)


def test_a_real_infants_flow_drives_the_lung(external_data):
    flow = pd.read_csv(external_data / "real" / "infant_pneumotach_256hz.csv")["flow_l_s"]
    breathing = sim.Breathing.from_flow(flow, 256)
    assert breathing.rate_per_min == pytest.approx(46, abs=1.5)
    truth = sim.simulate_recording(sim.Lung(4 * breathing.tidal_ml), breathing).truth
    assert truth.frc_ml == pytest.approx(truth.true_frc_ml, rel=0.01)


def test_a_trial_begun_too_soon_starts_with_what_the_last_one_left():
    """An even lung keeps the same share at each breath, so the last trial's curve carries on."""
    lung, sensor = sim.Lung(), sim.MainStream(**QUIET)
    rested, soon = (sim.simulate_recording(lung, EVEN, sensor, a) for a in ([], [sim.TooSoon(3)]))
    left = (soon.columns["MM"] - rested.columns["MM"])[PERIOD - 30] / 5.89
    assert left == pytest.approx(rested.truth.series.gas[rested.truth.end_breath + 6], rel=0.05)
    assert soon.truth.lci == rested.truth.lci


def test_creep_shows_in_expired_gas_alone_and_grows_to_its_stated_size():
    change = record(sim.Co2Creep(-0.05)).columns["MM"] - record().columns["MM"]
    last = change.size // PERIOD * PERIOD
    assert change[[PERIOD - 30, last - 200, last - 30]] == pytest.approx([0, 0, -0.05], abs=0.003)


def test_a_late_start_drops_air_breaths_and_restarts_the_clock():
    clean, late = record(), record(sim.LateStart(2))
    assert late.washout_start_s == clean.washout_start_s - 6 * 1.5
    assert late.columns["Time"][0] == 0
    assert np.array_equal(late.columns["MM"], clean.columns["MM"][6 * PERIOD :])


def test_a_heartbeat_ripples_flow_by_its_stroke():
    ripple = record(sim.Heartbeat(0.04, 4)).columns["Flow"][:3000] - record().columns["Flow"][:3000]
    assert np.ptp(5 * np.cumsum(ripple)) == pytest.approx(0.04 * 35, rel=0.01)
    assert np.argmax(np.abs(np.fft.rfft(ripple))) == 4 * 3000 / PERIOD


def test_bad_samples_lie_late_in_their_breaths_expiration():
    spoilt = record(sim.BadSamples(3, 99, count=2, signal="flow"))
    assert np.flatnonzero(breath(spoilt, 3, "Flow") == 99).tolist() == [241, 242]
