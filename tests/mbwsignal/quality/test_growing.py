"""The rules on a test that is still being recorded, where a few breaths are all the evidence."""

import numpy as np

from mbwsignal import Recording, Series, derive_file, derive_recording, derive_series
from tests.mbwsignal.washouts import findings, sine_flow

BEFORE = 9


def nitrogen(sizes):
    """A mixed space of 3 L, breathed in multiples of 500 mL, with oxygen after nine breaths."""
    flow = np.concatenate([sine_flow(1, 500 * size, 3, 20)[:-1] for size in sizes])
    left = np.cumprod(np.where(np.arange(len(sizes)) < BEFORE, 1, 6 / (6 + np.array(sizes))))
    n2 = 0.78 * np.repeat(left, 60)
    n2[(flow > 0) & (np.arange(flow.size) >= 60 * BEFORE)] = 0
    return derive_recording(
        Recording(20, np.append(flow, 0), np.append(n2, n2[-1]), None, "N2", 0, 0, corrected=True)
    )


def test_uneven_breathing_is_seldom_taken_for_a_sigh_at_any_breath():
    rng = np.random.default_rng(1)
    tests = np.exp(0.3 * rng.standard_normal((60, 30)).clip(-2.5, 2.5))
    alarms = [any("sigh" in findings(nitrogen(t[:n])) for n in (11, 14, 20, 30)) for t in tests]
    assert np.mean(alarms) < 0.03


def test_a_doubled_breath_is_a_sigh_only_once_breathing_has_shown_itself_even():
    sizes = [1] * 10 + [2] + [1] * 20
    assert "sigh" not in findings(nitrogen(sizes[:11]))
    assert "sigh" in findings(nitrogen(sizes))


def test_a_deep_sigh_is_found_at_once():
    assert nitrogen([1] * 10 + [2.6]).status == "rejected"


def test_sighs_do_not_hide_one_another():
    flags = nitrogen([1] * 12 + [4, 1, 1, 4, 1, 1, 4, 1, 1, 2.6, 1]).flags
    assert [flag.breath for flag in flags if flag.name == "sigh"] == [4, 7, 10, 13]


def tails(fall, noise):
    """Whether each of 20 noisy washouts is ever said to flatten. Three turnovers are 10 breaths."""
    k = np.arange(70)
    exact = 0.9 * 0.7**k + 0.1 * (1 - fall) ** (k / 10)
    for scatter in noise * np.random.default_rng(2).standard_normal((20, k.size)):
        series = Series(exact * (1 + scatter * (k > 0)), 30.0 * k, 100 * (1 - exact))
        yield any("plateau" in findings(derive_series(series.through(n))) for n in k[20::4])


def test_a_slow_tail_is_not_made_a_plateau_by_its_noise():
    assert sum(tails(fall=0.17, noise=0.04)) <= 1


def test_a_plateau_is_found_through_the_same_noise():
    assert all(tails(fall=0, noise=0.04))


def test_no_rule_objects_to_the_real_washout_as_it_grows(external_data, tmp_path):
    (real,) = (external_data / "real").glob("B-*.txt")
    rows, effects = real.read_bytes().splitlines(keepends=True), set()
    for stop in range(500, len(rows), 500):
        (tmp_path / real.name).write_bytes(b"".join(rows[:stop]))
        flags = derive_file(tmp_path / real.name).flags
        effects |= {flag.name for flag in flags if flag.effect != "note"}
    assert effects - {"no_breaths"} == {"no_washout"}
