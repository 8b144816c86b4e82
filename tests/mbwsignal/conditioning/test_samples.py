"""Impossible samples, held gas and clipped flow, in signals whose answer is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwsignal import Recording, read_recording
from mbwsignal.conditioning.samples import checked_samples, clipped_peaks, hold_period, impossible
from mbwsignal.core.side_stream import Device, SideStream
from mbwsignal.simulate import BadSamples, Clipping, HeldGas
from tests.mbwsignal.washouts import derived, findings, infant, sine_flow

FLOW = sine_flow(6)  # 500 mL in 4 s, at 100 Hz.
PEAK = np.pi / 8
GAS = 0.4 + 0.3 * np.sin(np.arange(FLOW.size) / 40)
SOUND = Recording(100, FLOW, GAS, processing={"format": "test"})


def filled(signal, first, count, value):
    signal = signal.copy()
    signal[first : first + count] = value
    return signal


def found(signal, possible=(-1, 1)):
    return np.flatnonzero(impossible(signal, possible, 100)).tolist()


def test_sound_signals_are_left_as_they_are():
    assert checked_samples(SOUND) is SOUND


@given(st.integers(1, 2370), st.integers(1, 20), st.sampled_from([0.0, 0.9, -999.0, 99.99]))
def test_a_brief_filled_in_value_is_found_wherever_it_lies(first, count, value):
    assert found(filled(GAS, first, count, value)) == list(range(first, first + count))


def test_a_value_within_the_range_must_be_brief_level_and_far_from_its_neighbours():
    assert found(filled(GAS, 100, 21, 0.0)) == []
    assert found(filled(GAS, 100, 3, [0, 0.01, 0])) == []
    for height, spikes in ((0.055, []), (0.065, [100])):  # A tenth of the range is 0.06.
        square = np.where(np.arange(2400) % 400 < 200, 0.1, 0.7)
        assert found(filled(square, 100, 1, 0.1 + height)) == spikes


def test_neither_a_steep_front_nor_noise_is_a_spike():
    assert found(np.repeat([0, 0.3, 0.6, 0.3, 0], [50, 1, 50, 1, 50])) == []
    assert found(np.random.default_rng(1).normal(0, 0.1, 5000)) == []


def test_a_value_out_of_range_is_missing_however_long_unless_the_unit_is_wrong():
    assert len(found(filled(GAS, 0, 480, -2))) == len(found(filled(GAS, 0, 480, 2))) == 480
    assert found(filled(GAS, 0, 481, 2)) == []
    assert found(filled(GAS, 0, 100, 1)) == found(filled(GAS, 0, 100, -1)) == []


@pytest.mark.parametrize(
    ("name", "level", "true", "untrue"),
    [
        ("flow_l_s", 0, (-24, 24), (-26, 26)),
        ("tracer", 0.5, (-0.15, 1.15), (-0.25, 1.25)),
        ("molar_mass_g_mol", 29, (16, 59), (14, 61)),
    ],
)
def test_each_signal_has_its_range(name, level, true, untrue):
    for value in (*true, *untrue):
        signals = {name: filled(np.full(FLOW.size, float(level)), 500, 50, value)}
        given = {"flow_l_s": FLOW, "tracer": None if "mass" in name else GAS} | signals
        assert len(checked_samples(Recording(100, **given)).gaps_s) == (value in untrue)


@pytest.mark.parametrize(("height", "spikes"), [(0.23, []), (0.25, [100])])
def test_in_noise_a_spike_is_over_twelve_usual_steps(height, spikes):
    noise = 0.02 * (np.arange(2400) % 2)
    assert found(filled(noise, 100, 1, 0.02 + height)) == spikes


def test_bridged_samples_are_gaps_and_are_counted():
    spoilt = replace(SOUND, flow_l_s=filled(FLOW, 700, 3, 99), tracer=filled(GAS, 300, 1, 0))
    mended = checked_samples(replace(spoilt, gaps_s=((5.0, 5.5),)))
    assert (mended.flow_l_s, mended.gas) == (
        pytest.approx(FLOW, abs=3e-4),
        pytest.approx(GAS, abs=1e-4),
    )
    assert mended.gaps_s == ((2.99, 3.01), (5.0, 5.5), (6.99, 7.03))
    assert mended.processing == {"format": "test", "bad_samples": 4}
    (flag,) = mended.flags
    assert (flag.name, flag.effect, flag.time_s) == ("bad_samples", "note", 3.0)
    assert flag.reason == "4 samples, the first at 3.0 s, cannot be true and were bridged."


def test_a_side_streams_gases_are_bridged_too():
    gases = SideStream(Device(), filled(GAS, 300, 1, 0), GAS / 10)
    mended = checked_samples(Recording(100, FLOW, side_stream=gases))
    assert mended.side_stream.o2 == pytest.approx(GAS, abs=1e-4)
    assert mended.flags[0].reason == "One sample, at 3.0 s, cannot be true and was bridged."


def test_a_code_for_a_lost_sample_does_not_pass_for_a_wrong_unit():
    assert Recording(100, FLOW, filled(GAS, 0, 30, -9999)).gas.min() == -9999


def held(signal, every):
    return signal[np.ceil(np.arange(signal.size) // every * every).astype(int)]


@pytest.mark.parametrize(("every", "period"), [(1, 1), (2, 2), (6.7, 6), (20, 20), (21, 1)])
def test_the_period_of_held_gas_is_found(every, period):
    assert hold_period(held(GAS, every), 100) == period


@pytest.mark.parametrize(
    ("lengths", "period"),
    [([4, 5, 5], 4), ([4, 6, 6], 1), ([5] * 99 + [1], 5), ([5] * 30 + [1], 1)],
)
def test_nearly_all_readings_of_held_gas_last_about_as_long(lengths, period):
    lengths = np.tile(lengths, 4)
    assert hold_period(np.repeat(np.arange(lengths.size), lengths), 100) == period


def test_neither_rounded_nor_level_gas_is_held():
    assert hold_period(GAS.round(2), 100) == hold_period(0 * GAS, 100) == 1


def test_held_gas_is_joined_up_without_its_delay():
    mended = checked_samples(replace(SOUND, tracer=held(GAS, 5)))
    assert mended.gas == pytest.approx(GAS, abs=6e-4)
    assert mended.processing == {"format": "test", "gas_held_s": 0.05}
    assert [(flag.name, "every 50 ms" in flag.reason) for flag in mended.flags] == [
        ("gas_held", True)
    ]


def test_a_level_stretch_of_held_gas_stays_level_up_to_its_last_reading():
    level = filled(GAS, 100, 96, GAS[100])
    mended = checked_samples(replace(SOUND, tracer=held(level, 5)))
    assert np.flatnonzero(mended.gas == GAS[100]).tolist() == list(range(100, 196))


def test_gas_that_a_device_has_aligned_is_not_moved():
    aligned = replace(SOUND, tracer=held(GAS, 5), corrected=True)
    assert checked_samples(aligned) is aligned


@pytest.mark.parametrize("share", [0.7, 0.8, 0.9])
def test_each_clipped_peak_is_listed_with_the_volume_that_it_lost(share):
    flow = FLOW.clip(-share * PEAK, share * PEAK)
    times_s, lost_ml = np.transpose(clipped_peaks(flow, 100))
    assert times_s == pytest.approx(2 * np.arange(12) + 2 / np.pi * np.arcsin(share), abs=0.011)
    assert lost_ml == pytest.approx(np.full(12, 10 * np.abs(FLOW - flow).sum() / 12), rel=0.12)
    assert checked_samples(replace(SOUND, flow_l_s=flow)).clipped == clipped_peaks(flow, 100)


@pytest.mark.parametrize(("noise", "drift"), [(0.01, 0), (0, 0.02)])
def test_clipping_shows_under_later_noise_or_drift(noise, drift):
    errors = np.random.default_rng(1).normal(0, noise, FLOW.size) + np.linspace(0, drift, FLOW.size)
    flow = FLOW.clip(-0.6 * PEAK, None)
    times_s, lost_ml = np.transpose(clipped_peaks(flow + 0.6 * PEAK * errors, 100))
    assert set(times_s // 2) == {1, 3, 5, 7, 9, 11}
    assert lost_ml.sum() == pytest.approx(10 * (flow - FLOW).sum(), rel=0.35)


@pytest.mark.parametrize(
    "flow", [FLOW, FLOW.round(2), FLOW.round(1), np.sign(FLOW), 0 * FLOW, FLOW[:2]]
)
def test_round_peaks_rounded_numbers_and_a_pumps_flow_are_not_clipped(flow):
    assert clipped_peaks(flow, 100) == ()


@pytest.mark.parametrize(
    ("artefact", "name", "within"),
    [(BadSamples(-48), "bad_samples", 0.001), (HeldGas(20), "gas_held", 0.02)],
)
def test_a_mended_test_reads_as_the_sound_one_does(artefact, name, within):
    """At 20 Hz, an infant's front falls between two readings, so it stays blurred."""
    sound, mended = derived(infant()[0]), derived(infant(artefact)[0])
    assert (findings(mended), mended.processing["gas_shift_s"]) == ({name}, 0)
    assert mended.outcomes["frc_ml"] == pytest.approx(sound.outcomes["frc_ml"], rel=within)


def test_a_clipped_test_has_no_result_from_either_phase():
    found = derived(infant(Clipping())[0])
    assert (found.status, found.reason.startswith("Clipping")) == ("rejected", True)
    assert "wash-in breath" in found.processing["washin_lost"]


@pytest.mark.parametrize(("at", "under", "clipped"), [(81, 9, True), (80, 9, False)])
def test_a_limit_holds_over_eight_times_the_samples_just_under_it(at, under, clipped):
    """The limit is 0.3% wide."""
    rise = np.linspace(-1, 0.9935, 3000)
    flow = np.concatenate([rise, np.repeat([0.995, 0.998, 1], [under, at - 1, 1]), rise[::-1]])
    assert bool(clipped_peaks(flow, 100)) == clipped


def test_one_deep_breath_is_no_pile_of_samples():
    flow = sine_flow(100)
    flow[400:800] *= 6
    assert clipped_peaks(flow, 100) == ()


def test_real_signals_are_sound(external_data):
    real = read_recording(next(external_data.glob("real/B-*Set3.txt")))
    assert checked_samples(real) is real
    for name, rate_hz in (("infant", 256), ("adult", 500)):
        table = pd.read_csv(external_data / "real" / f"{name}_pneumotach_{rate_hz}hz.csv")
        flow = table.to_numpy()[:, -1]
        assert not impossible(flow, (-25, 25), rate_hz).any()
        assert clipped_peaks(flow, rate_hz) == ()
    sighing = pd.read_csv(external_data / "real" / "adult_airflow_sigh_1000hz.csv").to_numpy()[
        :, -1
    ]
    assert clipped_peaks((sighing + 1635) / 300, 1000) == ()
