import re
from dataclasses import replace

import numpy as np
import pytest

from mbwsignal import Decision, Recording
from mbwsignal.core.side_stream import Device, SideStream
from mbwsignal.quality.device import _lag_s, device_flags, override_flags
from tests.mbwsignal.handmade import LIMITS, but, recording_of, washed_out


def found(washout, recording, as_read=None):
    """The flags, and the changed recordings that were measured for them."""
    tried = []
    flags = list(device_flags(as_read or recording, recording, washout, tried.append, LIMITS))
    return flags, tried


def offset(in_ml, before=12, during=20, **fields):
    washout = washed_out(before, during, in_ml=in_ml, out_ml=100)
    return found(washout, recording_of(washout, **{"corrected": True} | fields))


@pytest.mark.parametrize(
    ("in_ml", "said"),
    [
        (103.4, ""),
        (103.6, "3.6% over"),
        (94.1, ""),
        (93.8, "is 6.2% under"),
        (but(104, {3: 300}), "4.0%"),
    ],
)
def test_an_imbalance_of_volumes_is_flagged_with_the_result_without_it(in_ml, said):
    flags, tried = offset(in_ml)
    assert [said in flag.reason for flag in flags] == [True] * bool(said)
    offset_l_s = (np.median(in_ml) - 100) / 2000
    assert [r.flow_l_s[0] for r in tried] == pytest.approx([-offset_l_s] * bool(said))
    assert offset(in_ml, corrected=False) == ([], [])


def test_an_imbalance_needs_six_breaths_and_an_odd_one_counts_as_five_deviations():
    assert [len(offset(110, 2, during)[0]) for during in (3, 4)] == [0, 1]
    for odd_ml, share in ((300, "21.1%"), (10, "18.9%")):  # The median is 20 mL, give or take 2.
        (flag,), _ = offset([118] * 3 + [120] * 2 + [122] * 3 + [odd_ml], 2, 7)
        assert f"is {share} over" in flag.reason


@pytest.mark.parametrize(
    ("gas", "before", "air_ml", "oxygen_ml", "count"),
    [
        ("N2", 3, 102, 110, 0),
        ("N2", 3, 103, 110, 1),
        ("N2", 2, 100, 110, 1),
        ("SF6", 3, 100, 110, 1),
        ("N2", 3, 80, 90, 1),
    ],
)
def test_uptake_of_oxygen_is_no_offset_unless_the_air_breaths_show_a_third_of_it(
    gas, before, air_ml, oxygen_ml, count
):
    in_ml = np.append([air_ml] * before, oxygen_ml + np.array([-3, 3, -3, 3, 0]))
    assert len(offset(in_ml, before, 5, tracer_gas=gas)[0]) == count


def fronts(o2_s, mmss_s=0.0, gas="N2", air=20, noise=0.0):
    """O2 and molar mass trail CO2 in the last 30 s of air. Elsewhere they trail it by 0.2 s."""
    washout = washed_out(30, 1, washin=air if gas == "SF6" else 0)
    breaths = washout.breaths
    washout = replace(
        washout,
        breaths=replace(breaths, rate_hz=200.0, turn=10 * breaths.turn, volume_ml=np.zeros(12_401)),
        first=air if gas == "N2" else 30,
        stop=0,
    )
    time_s = np.arange(12_401) / 200
    judged = (time_s > 2 * air - 31.2) & (time_s < 2 * air - 0.8)

    def co2(lag_s):
        return 0.02 * (1 + np.tanh(8 * np.cos(np.pi * (time_s - np.where(judged, lag_s, 0.2)))))

    o2 = 0.21 - co2(o2_s) + np.random.default_rng(0).normal(0, noise, time_s.size)
    gases = SideStream(
        Device(), o2, 0.02 * (1 + np.tanh(8 * np.cos(np.pi * time_s))), 29 + co2(mmss_s)
    )
    return washout, Recording(200, time_s, tracer_gas=gas, corrected=True, side_stream=gases)


def lags_ms(flags):
    said = [re.search(r"changes (\d+) ms (\w+) CO2.* (\d+) ms (\w+) than", f.reason) for f in flags]
    return [(int(s[1]), s[2], int(s[3]), s[4]) for s in said]


@pytest.mark.parametrize(
    ("lag_s", "said"),
    [
        (0.012, []),
        (0.014, [(14, "after", 14, "longer")]),
        (-0.037, [(37, "before", 37, "shorter")]),
        (0.423, [(423, "after", 423, "longer")]),
        (0.7, []),
    ],
)
def test_the_lag_of_o2_is_read_to_a_millisecond_from_the_last_air_breaths(lag_s, said):
    assert lags_ms(found(*fronts(lag_s, mmss_s=0.1))[0]) == said


def test_a_corrected_file_is_measured_again_with_its_signal_moved():
    washout, recording = fronts(0, -0.05, gas="SF6")
    (flag,), (tried,) = found(washout, recording)
    gases, air = tried.side_stream, slice(3000, 7000)
    assert (flag.name, "would not reach its end" in flag.reason) == ("mmss_delay", True)
    assert gases.mmss_g_mol[air] - 29 == pytest.approx(gases.co2[air], abs=1e-4)


def test_a_raw_file_is_measured_again_with_a_delay_that_allows_for_the_chain():
    washout, recording = fronts(0.05)
    flags, (tried,) = found(washout, recording, replace(recording, corrected=False))
    assert lags_ms(flags) == [(50, "after", 43, "longer")]
    assert tried.side_stream.device.o2_delay_s == pytest.approx(0.65 + 0.043, abs=2e-4)


def test_no_lag_is_read_from_one_breath_or_from_noise_and_a_spike_does_not_hide_one():
    assert [len(found(*fronts(0.05, air=air))[0]) for air in (0, 1, 2)] == [0, 0, 1]
    assert [len(found(*fronts(0.05, noise=noise))[0]) for noise in (0.002, 0.008)] == [1, 0]
    washout, recording = fronts(0.05)
    recording.side_stream.o2[5000:5004] = 9
    assert lags_ms(found(washout, recording)[0]) == [(50, "after", 50, "longer")]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lag_is_read_from_fronts_that_all_go_one_way(sign):
    time_s = np.arange(4000) / 200

    def stairs(lag_s):
        return sign * np.tanh(20 * (time_s[:, None] - lag_s - np.arange(2, 19, 2))).sum(axis=1)

    assert _lag_s(stairs(0.083), stairs(0), 200) == pytest.approx(0.083, abs=0.001)


@pytest.mark.parametrize(("lag_s", "found_s"), [(0.49, 0.45), (-0.49, -0.45)])
def test_a_lag_just_beyond_the_search_is_put_at_its_end(lag_s, found_s):
    time_s = np.arange(6000) / 200
    late, early = (np.tanh(2 * np.cos(np.pi * (time_s - by))) for by in (lag_s, 0))
    assert _lag_s(late, early, 200) == pytest.approx(found_s)


def test_a_setting_that_replaces_the_headers_volume_is_flagged_but_a_reviewers_is_not():
    washout = washed_out(pre_ml=5, post_ml=2)
    recording = recording_of(washout, processing={"header_pre_ml": 8, "header_post_ml": 2})
    (flag,) = override_flags(recording, washout, Decision())
    assert flag.reason.startswith("The dead space before the gas sensor is set to 5 mL, but")
    assert f"FRC would be 392 mL and LCI {17 * 90 / 392:.2f}" in flag.reason
    assert list(override_flags(recording, washout, Decision(pre_ml=5))) == []
