"""Devices, from evidence that is drawn around known constants."""

import tomllib
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

from mbwsignal import Settings
from mbwsignal.conditioning.device.description import describe_devices
from mbwsignal.conditioning.device.evidence import Evidence
from mbwsignal.conditioning.device.learning import learn_devices
from mbwsignal.conditioning.device.matching import find_device
from mbwsignal.settings.device import UNKNOWN_DEVICE, Device, Devices

RAW = {"imbalance": -0.077, "lag_s": 0.015}
NEW_YEAR = date(2024, 1, 1)


def drawn(n=40, seed=0, first_day=None, sds=None, **constants):
    """A device's tests, one a day from ``first_day``."""
    rng, tests = np.random.default_rng(seed), []
    true = {
        "imbalance": 0,
        "lag_s": 0,
        "step_share": 0.43,
        "step_log_tau": np.log(2.3),
        "gain": 0.96,
    }
    sds = dict(zip(true, (0.015, 0.001, 0.002, 0.01, 0.004), strict=True)) | (sds or {})
    fixed = {"export": "a", "lag_se_s": 0.001, "step_share_se": 0.002, "gain_se": 0.004}
    fixed |= {"gain_if_leftover_se": 0.005, "leftover_log_odds": -2.0} | constants
    for i in range(n):
        own = {name: float(rng.normal(constants.get(name, true[name]), sds[name])) for name in true}
        own["gain_if_leftover"] = own["gain"] + (0.012 if fixed["leftover_log_odds"] > 0 else 0.004)
        tests.append(Evidence(day=first_day and first_day + timedelta(i), **fixed | own))
    return tests


def only(tests):
    (device,) = learn_devices(tests).device
    return device


def test_a_devices_constants_are_learnt_with_their_spread():
    sds = {"lag_s": 0.003, "step_share": 0.02, "step_log_tau": 0.1, "gain": np.hypot(0.004, 0.008)}
    device = only(drawn(300, sds=sds, **RAW))
    assert (device.n_tests, device.flow, device.gas) == (300, "raw", "lagging")
    found = device.imbalance, device.gas_lag_s, device.step_share, device.step_tau_s
    assert found == pytest.approx((-0.077, 0.015, 0.43, 2.3), rel=0.04)
    assert device.expired_gain == pytest.approx(0.96, abs=0.0015)
    spreads = [value for name, value in device if "_sd" in name]
    assert spreads == pytest.approx([0.015, 0.0028, 0.02, 0.1, 0.008], rel=0.17)


def test_the_scatter_of_the_estimates_is_no_spread_of_the_device():
    device = only(drawn(300, sds={"lag_s": 0.004}, lag_se_s=0.0045))
    assert (device.gas_lag_sd_s < 0.001, device.expired_gain_sd < 0.0025) == (True, True)
    few = only(drawn(5, sds={"lag_s": 0.004}, lag_se_s=0.009))
    assert (few.gas_lag_sd_s > 0.001, few.expired_gain_sd > 0.003) == (True, True)


@pytest.mark.parametrize("n_soon", [10, 40, 80])
def test_trials_that_began_too_soon_do_not_lower_the_gain(n_soon):
    tests = drawn() + drawn(n_soon, 1, gain=0.948, leftover_log_odds=2.0)
    assert only(tests).expired_gain == pytest.approx(0.96, abs=0.0015)


def test_a_few_strays_move_nothing():
    device = only(drawn() + drawn(3, 1, gain=0.87, step_share=0.1, lag_s=0.1, imbalance=0.5))
    found = device.expired_gain, device.step_share, device.gas_lag_s, device.imbalance
    assert found == pytest.approx((0.96, 0.43, 0, 0), abs=0.005)
    assert device.expired_gain_sd < 0.004


@pytest.mark.parametrize(
    ("constants", "flow", "gas"),
    [
        ({}, "btps", "aligned"),
        ({"imbalance": -0.049, "lag_s": 0.045}, "btps", "aligned"),  # As the real recording.
        ({"imbalance": -0.077}, "raw", "aligned"),
        ({"lag_s": 0.03, "lag_evident": True}, "btps", "lagging"),
        ({"imbalance": -0.05, "lag_s": 0.02, "lag_evident": True}, "raw", "lagging"),
        ({"imbalance": -0.05, "lag_evident": True, "step_share": np.nan}, "btps", "lagging"),
        ({"imbalance": -0.08, "sds": {"imbalance": 0.15}}, "unclear", "aligned"),
        ({"imbalance": -0.04, "sds": {"imbalance": 0.08}}, "unclear", "aligned"),
        ({"imbalance": np.nan, "lag_s": np.nan}, "unclear", "unclear"),
    ],
)
def test_what_an_export_needs_is_settled_only_where_its_tests_agree(constants, flow, gas):
    device = only(drawn(80, **constants))
    assert (device.flow, device.gas) == (flow, gas)


def test_a_lag_that_some_tests_show_leaves_each_to_itself():
    assert only(drawn(30) + drawn(10, 1, lag_evident=True)).gas == "unclear"


def test_a_sensor_without_a_slow_response_and_a_gas_analyser_have_none_learnt():
    prompt = only(drawn(step_share=0, step_log_tau=np.nan, sds={"step_share": 0}))
    assert (prompt.step_share, prompt.step_share_sd) == (0, 0.004)
    analyser = only(drawn(step_share=np.nan, step_log_tau=np.nan, gain=np.nan))
    assert (analyser.step_share_sd, analyser.expired_gain_sd) == (10, 0.04)


@pytest.mark.parametrize(
    "other",
    [
        {"export": "b"},
        {"step_share": 0.35},
        {"step_log_tau": np.log(4)},
        {"lag_s": 0.015},
        {"imbalance": -0.085},
        {"gain": 1.0},
    ],
)
def test_two_devices_are_found_and_each_test_goes_to_its_own(other):
    first, second = drawn(30), drawn(12, 1, **other)
    devices = learn_devices(first + second)
    assert (devices.n_tests, sorted(d.n_tests for d in devices.device)) == (42, [12, 30])
    for tests in (first, second):
        assert {find_device(own, devices).device.n_tests for own in tests} == {len(tests)}
    assert describe_devices(devices).startswith("The recordings come from 2 devices")


def test_a_change_on_a_date_is_found_where_single_tests_cannot_show_it():
    before, after = drawn(40, 0, NEW_YEAR), drawn(40, 1, date(2024, 6, 1), gain=0.972)
    devices = learn_devices(before + after)
    old, new = devices.device
    assert (old.since, old.before, new.since, new.before) == ("", "2024-06-01", "2024-06-01", "")
    assert (old.expired_gain, new.expired_gain) == pytest.approx((0.96, 0.972), abs=0.002)
    days = date(2024, 5, 31), date(2024, 6, 1)
    assert [find_device(replace(after[0], day=d), devices).device for d in days] == [old, new]
    assert "from 2024-06-01 was learnt from 40 tests" in describe_devices(devices)
    assert only([replace(own, day=None) for own in before + after]).n_tests == 80


def test_three_devices_are_found_and_two_that_follow_each_other_are_dated():
    tests = drawn(10, 0, NEW_YEAR) + drawn(10, 1, date(2024, 3, 1), step_share=0.2)
    tests += drawn(10, 2, date(2024, 5, 1), step_share=0.3)
    found = [(d.since, d.before, round(d.step_share, 1)) for d in learn_devices(tests).device]
    assert found == [
        ("", "2024-03-01", 0.4),
        ("2024-03-01", "2024-05-01", 0.2),
        ("2024-05-01", "", 0.3),
    ]


@settings(max_examples=25)
@given(st.integers(4, 90), st.integers(0, 10_000))
def test_one_device_stays_one_in_any_order_and_none_of_its_tests_departs(n, seed):
    tests = drawn(n, seed, NEW_YEAR, sds={"imbalance": 0.01}, **RAW)
    devices = learn_devices(tests)
    assert (len(devices.device), learn_devices(tests[::-1])) == (1, devices)
    assert not any(find_device(own, devices).flags for own in tests)


def test_too_few_tests_make_no_device():
    assert learn_devices(drawn(3)) == Devices(n_tests=3)
    assert "each test is judged alone" in describe_devices(learn_devices([]))


def test_what_is_learnt_is_the_same_after_a_settings_file():
    devices = learn_devices(drawn(8, **RAW))
    text = tomlkit.dumps({"learnt": {"devices": devices.model_dump(mode="json")}})
    assert Settings(**tomllib.loads(text)).learnt.devices == devices


def test_evidence_is_the_same_after_a_tests_record():
    (own,) = drawn(1, first_day=NEW_YEAR, lag_evident=True)
    assert Evidence.read(own.processing, NEW_YEAR) == own
    assert Evidence("a").processing == {"own_export": "a", "own_lag_evident": 0}
    assert Evidence.read({"format": "series"}) is None


KNOWN = Device(
    export="a",
    n_tests=40,
    flow="raw",
    imbalance=-0.077,
    imbalance_sd=0.02,
    gas="lagging",
    gas_lag_s=0.015,
    gas_lag_sd_s=0.003,
    step_share=0.43,
    step_share_sd=0.004,
    step_tau_s=2.3,
    step_tau_log_sd=0.03,
    expired_gain=0.96,
    expired_gain_sd=0.003,
)


def matched(**changes):
    return find_device(replace(drawn(1, **RAW)[0], **changes), Devices(device=(KNOWN,)))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lag_s": 0.0}, "the lag of gas is 0 ms, against 15 ms"),
        ({"step_share": 0.38}, "the slow share of a step is 38%, against 43%"),
        ({"step_log_tau": np.log(3.4)}, "is 3.4 s, against 2.3 s"),
    ],
)
def test_a_test_whose_gas_departs_is_flagged_and_judged_alone(changes, words):
    match = matched(**changes)
    assert (match.device, match.constants) == (UNKNOWN_DEVICE, {})
    assert (match.flags[0].name, words in match.flags[0].reason) == ("sensor_unusual", True)


@pytest.mark.parametrize(
    "changes",
    [{"lag_s": 0.004}, {"lag_s": 0.0, "lag_se_s": 0.004}, {"step_share": 0.4}, {"gain": 0.9}],
)
def test_a_difference_within_chance_or_too_small_to_matter_is_none(changes):
    match = matched(**changes)
    assert (match.device, match.constants, match.flags) == (KNOWN, {"device": 1}, ())


def test_a_test_whose_volumes_depart_keeps_the_sensors_constants():
    match = matched(imbalance=0.02)
    assert (match.device.flow, match.device.expired_gain) == ("unclear", 0.96)
    assert "+2.0%, against -7.7%. Its flow is corrected" in match.flags[0].reason


def test_another_kind_of_export_is_judged_alone_without_a_flag():
    assert (matched(export="b").device, matched(export="b").flags) == (UNKNOWN_DEVICE, ())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "The device (a) was learnt from 40 tests. Its flow is not at body conditions"),
        ({}, "7.7% more is expired than inspired"),
        ({}, "15 ms late (SD 3 ms), and is shifted"),
        ({}, "43% of a step in molar mass arrives slowly, over 2.3 s. The gain"),
        ({}, "is 0.960 (SD 0.003)."),
        ({"flow": "btps"}, "at BTPS, although 7.7% more"),
        ({"flow": "btps", "imbalance": 0.01}, "Its flow is at BTPS."),
        ({"flow": "unclear", "gas": "unclear"}, "judged alone. Its timing is judged"),
        ({"gas": "aligned", "gas_lag_s": -0.02}, "seems 20 ms early, but is not shifted"),
        ({"gas": "aligned", "gas_lag_s": 0.002}, "in step with flow"),
    ],
)
def test_what_was_learnt_is_said_in_plain_words(changes, words):
    assert words in describe_devices(Devices(device=(KNOWN.model_copy(update=changes),)))
