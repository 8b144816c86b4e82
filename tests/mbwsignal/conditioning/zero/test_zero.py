"""The zero, from end-tidal levels that are written down breath by breath."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from mbwsignal.breaths.detection import Breaths
from mbwsignal.breaths.phases import Phases
from mbwsignal.conditioning.zero import terms
from mbwsignal.conditioning.zero.estimate import fit_zero

STEP, GAIN, LEVEL = 5.89, 0.96, 0.2
KNOWN, UNKNOWN = (GAIN, 0.002), (1.0, 0.04)
EVEN, SLOW_TAIL = {0.15: 1.0}, {0.17: 0.93, 0.03: 0.07}


def levels(lung=EVEN, air=8, washin=55, washout=55, leftover=0.0, creep=0.0, wander=0.003, seed=0):
    """End-tidal levels, the supply, the phases and the true zero. ``lung`` is shares by rate."""
    n = air + washin + washout
    breath, noise = np.arange(n), np.random.default_rng(seed).normal(size=n)
    supply = ((breath >= air) & (breath < air + washin)).astype(float)
    tracer = sum(s * lfilter([1 - np.exp(-k)], [1, -np.exp(-k)], supply) for k, s in lung.items())
    left = np.exp(-0.09 * breath)
    zero = LEVEL + creep * breath / (n - 1)
    read = zero + STEP * GAIN * tracer + leftover * left / left[: max(air, 1)].mean()
    read += wander * lfilter([0.6], [1, -0.8], noise)
    phases = Phases(supply > 0, air, air + washin if washout else None, n if washout else 0)
    return read, supply, phases, zero


def made(read, supply, phases, breathing=None):
    breathing = np.zeros((read.size, 3)) if breathing is None else breathing
    return terms.build_terms(read / STEP, supply, np.ones(read.size), breathing, phases, STEP)


def fitted(read, supply, phases, breathing=None):
    return fit_zero(read, made(read, supply, phases, breathing), phases)


def found(gain=KNOWN, **recording):
    """The estimate, and its error at the twentieth breath of the washout."""
    *seen, truth = levels(**recording)
    zero = fitted(*seen).zero(*gain)
    return zero, (zero.levels - truth)[seen[2].washout + 20]


@pytest.mark.parametrize("gain", [KNOWN, UNKNOWN])
def test_a_rested_lung_gives_its_zero_and_the_gain(gain):
    zero, error = found(gain)
    assert abs(error) < min(0.006, 2 * zero.sd)
    assert (zero.too_soon, zero.gain_belied) == (False, False)
    assert (zero.gain, zero.leftover, zero.creep) == pytest.approx((GAIN, 0, 0), abs=0.01)


@pytest.mark.parametrize("gain", [KNOWN, UNKNOWN])
@pytest.mark.parametrize("leftover", [0.05, 0.1, 0.4])
def test_leftover_tracer_is_named_and_is_not_taken_for_the_zero(gain, leftover):
    zero, error = found(gain, leftover=leftover)
    assert zero.too_soon
    assert zero.leftover == pytest.approx(leftover, rel=0.15)
    assert abs(error) < max(0.012, 0.05 * leftover)


def test_a_later_trial_in_one_recording_has_its_own_air_breaths():
    first, later = levels(washout=20), levels(leftover=0.1)
    read, supply = np.append(first[0] + 0.3, later[0]), np.append(first[1], later[1])
    zero = fitted(read, supply, Phases(supply > 0, 83 + 8, 83 + 63, read.size)).zero(*UNKNOWN)
    assert (zero.too_soon, zero.levels[-30]) == (True, pytest.approx(LEVEL, abs=0.012))


def test_a_trace_of_leftover_is_not_worth_a_flag():
    assert not found(leftover=0.01, wander=0.0005)[0].too_soon


@pytest.mark.parametrize("creep", [-0.08, 0.08])
def test_a_known_gain_lets_the_zero_follow_a_creep(creep):
    zero, error = found(creep=creep)
    assert zero.creep == pytest.approx(creep, rel=0.25)
    assert abs(error) < 0.015
    assert not zero.too_soon


def test_without_air_breaths_the_zero_is_as_sure_as_the_gain():
    (known, error), (unknown, guess) = found(air=0), found(UNKNOWN, air=0)
    assert abs(error) < 0.01 < known.sd < 0.03
    assert (unknown.sd, guess) == pytest.approx((0.04 * STEP, -0.04 * STEP), rel=0.1)


def test_a_recording_that_starts_late_in_the_washin_has_the_same_zero():
    read, supply, phases, _ = levels(air=0)
    late = Phases(phases.loaded[12:], 0, phases.washout - 12, phases.stop - 12)
    fit = fitted(read[12:], supply[12:], late)
    assert fit.zero(*KNOWN).levels[60] == pytest.approx(LEVEL, abs=0.01)
    assert fit.gain_evidence.rested == pytest.approx(GAIN, abs=0.003)


@settings(max_examples=10)
@given(st.floats(0, 0.3), st.sampled_from([KNOWN, UNKNOWN]), st.integers(0, 99))
def test_the_end_of_the_washout_does_not_set_the_zero(held, gain, seed):
    read, supply, phases, _ = levels(wander=0.02, seed=seed)
    in_washout = np.arange(read.size) >= phases.washout
    low, high = (
        fitted(read + in_washout * x, supply, phases).zero(*gain) for x in (0.1, 0.1 + held)
    )
    assert high.levels[80] == pytest.approx(low.levels[80], abs=0.01)


@pytest.mark.parametrize("washout", [15, 30, 55])
def test_a_slow_tail_does_not_pass_for_the_zero(washout):
    *seen, _ = levels(SLOW_TAIL, washout=washout)
    assert seen[0][-1] > LEVEL + 0.05
    assert fitted(*seen).zero(*KNOWN).levels[-1] == pytest.approx(LEVEL, abs=0.025)


def test_the_end_of_the_washout_bounds_the_zero():
    read, supply, phases, _ = levels(air=0)
    brighter = read + 0.08 * (read - LEVEL)  # A gain of 1.037 would put the zero 0.2 too high.
    assert fitted(brighter, supply, phases).zero(*UNKNOWN).levels[-1] < LEVEL + 0.03


def test_a_gain_that_the_recording_belies_is_not_used():
    zero, error = found((0.94, 0.002))
    assert (zero.gain_belied, abs(error) < 0.006) == (True, True)
    assert zero.gain == pytest.approx(GAIN, abs=0.003)


def test_the_evidence_on_the_gain_allows_for_leftover_tracer():
    rested, soon = (fitted(*levels(leftover=x, wander=0.01)[:3]).gain_evidence for x in (0, 0.09))
    assert (rested.rested, soon.leftover) == pytest.approx((GAIN, GAIN), abs=0.003)
    assert soon.rested < GAIN - 0.004
    assert rested.leftover_log_odds < -1 < 2 < soon.leftover_log_odds
    assert 0.001 < rested.rested_se < rested.leftover_se < 0.006


@pytest.mark.parametrize("phases", [{"washout": 0}, {"washout": 3}, {"washin": 3}])
def test_one_phase_says_nothing_of_the_gain(phases):
    assert fitted(*levels(**phases)[:3]).gain_evidence is None


def test_an_odd_breath_is_left_out():
    read, supply, phases, _ = levels()
    read[5] += 0.25
    zero = fitted(read, supply, phases).zero(*UNKNOWN)
    assert (zero.levels[80], zero.wander_sd) == pytest.approx((LEVEL, 0.003), abs=0.005)


def test_the_breaths_that_are_fitted_are_near_their_supply_and_clear_of_a_leak():
    read, supply, phases, _ = levels(air=25, washin=70, wander=0)
    read[55:58] -= 0.08 * STEP
    rows = made(read, supply, phases).fitted
    # Tracer is within 30% of its supply after about nine breaths.
    assert rows.tolist() == [*range(5, 25), *range(34, 55), *range(72, 95), *range(104, 150)]


def test_the_effect_of_breathing_is_learnt_and_follows_each_breath():
    read, supply, phases, _ = levels()
    breathing = np.random.default_rng(5).normal(0, 0.2, (read.size, 3))
    effect = breathing @ [-0.12, 0.03, 0.0]
    zero = fitted(read + effect, supply, phases, breathing).zero(*KNOWN)
    assert zero.levels - LEVEL == pytest.approx(effect, abs=0.008)


def test_a_deep_breath_counts_at_once_and_fades_in_those_after_it():
    sizes = np.where(np.arange(20) == 4, 1.3, 1.0)
    volume = np.append(np.column_stack([0 * sizes, sizes]), 0)
    edges = np.arange(0, 40, 2)
    table = terms.breathing_terms(Breaths(1.0, volume, edges, edges + 1, edges + 2), -sizes)
    table -= table[0]
    assert table[4] == pytest.approx([np.log(1.3), 0, np.log(1.3)])
    assert table[5:8, 1] == pytest.approx(np.log(1.3) / 0.65 * np.array([0.3, 0.21, 0.147]))


def test_the_lungs_that_are_tried_have_one_slow_part_at_most():
    means, sds, log_chances = terms.lung_priors()
    slow = means[:, 11:15]
    assert (np.exp(log_chances).sum(), np.exp(log_chances[0])) == pytest.approx((1, 0.5))
    assert np.count_nonzero(slow, axis=1).tolist() == [0] + 8 * [1]
    assert slow.max() == pytest.approx(0.25 * 0.45)
    assert sds[:, 11:15] == pytest.approx(0.001 + 0.6 * slow)


def test_the_stated_doubt_is_that_of_the_errors_and_few_rested_tests_are_flagged():
    results = [found(wander=0.025, creep=0.05 * (-1) ** s * (s > 40), seed=s) for s in range(80)]
    errors, stated = np.array([(error, zero.sd) for zero, error in results]).T
    assert 0.5 < np.sqrt(np.mean((errors / stated) ** 2)) < 1.2
    assert sum(zero.too_soon for zero, _ in results[:40]) <= 1
    assert np.median([zero.wander_sd for zero, _ in results]) == pytest.approx(0.025, rel=0.2)
