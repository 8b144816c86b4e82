"""Which way flow points, in breaths that hold one level of gas in each half."""

import numpy as np
import pytest

from mbwsignal import Recording
from mbwsignal.breaths.detection import detect_breaths
from mbwsignal.conditioning.orientation import is_reversed, orientation_flags
from tests.mbwsignal.washouts import derived, findings, sine_flow


def breathed(inspired, expired):
    """Flow, gas and breaths."""
    flow = sine_flow(len(inspired))
    gas = np.append(np.repeat(np.column_stack([inspired, expired]), 200), expired[-1])
    return flow, gas, detect_breaths(flow, 100)


def mixed(supply, start=0.0):
    """The levels of a mixed lung that keeps 4/5 at each breath."""
    levels = [start]
    for level in supply:
        levels.append(0.8 * levels[-1] + 0.2 * level)
    return np.array(levels[1:])


SUPPLY = np.repeat([1.0, 0.0], [4, 16])
LUNG = mixed(SUPPLY, 1)


@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (-3, 32), (0.04, 0)])
def test_flow_is_reversed_if_the_lung_seems_to_change_before_the_supply(scale, zero):
    supply, lung, least = zero + scale * SUPPLY, zero + scale * LUNG, abs(scale) / 2
    _, gas, breaths = breathed(supply, lung)
    assert not is_reversed(breaths, gas, least)
    _, gas, breaths = breathed(lung[:-1], supply[1:])
    assert is_reversed(breaths, gas, least)
    assert not is_reversed(breaths, gas, 2.1 * least)
    assert is_reversed(breaths[1:5], gas, least) and not is_reversed(breaths[2:5], gas, least)


def names(*signals, least_step=0.5):
    return [(flag.name, flag.effect) for flag in orientation_flags(*signals, least_step)]


def test_inspirations_that_slowly_cross_between_the_gases_are_misaligned():
    assert names(*breathed(29 + 6 * SUPPLY, 29 + 6 * LUNG)) == []
    swapped = breathed(29 + 6 * LUNG[:-1], 29 + 6 * SUPPLY[1:])
    assert names(*swapped) == [("misaligned", "reject")]
    assert names(*swapped, least_step=6.1) == []


@pytest.mark.parametrize(
    ("tainted", "slow", "misaligned"), [(2, 0, 0), (3, 0, 1), (3, 6, 0), (3, 5, 1)]
)
def test_a_few_inspirations_between_the_gases_are_leaks(tainted, slow, misaligned):
    inspired, expired = SUPPLY.copy(), SUPPLY.copy()
    inspired[6 : 6 + tainted], expired[6 : 6 + slow] = 0.2, 0.2
    assert len(names(*breathed(inspired, expired))) == misaligned


def test_a_volume_that_restarts_with_each_half_breath_is_not_flow():
    flow, gas, _ = breathed(SUPPLY, LUNG)
    volume = np.sign(flow) * np.sin(np.pi * (np.arange(flow.size) % 200) / 400) ** 2
    breaths = detect_breaths(volume, 100)
    assert names(volume, gas, breaths[:10]) == [("not_flow", "reject")]
    assert names(volume, gas, breaths[:9]) == []
    assert names(np.where(flow > 0, volume, flow), gas, breaths) == []


@pytest.mark.parametrize("last", [0.5, 0.3])
@pytest.mark.parametrize(
    "course", [np.exp(-np.arange(40) / 2.5), np.linspace(1.6, -0.8, 40).clip(0, 1)]
)
def test_a_washin_by_rebreathing_is_a_valid_test(course, last):
    """A lung of 2,000 mL with breaths of 500 mL ends at breath 17."""
    supply = 0.004 * np.concatenate(
        [np.zeros(5), last + (1 - last) * course, np.full(15, last), np.zeros(22)]
    )
    flow, gas, _ = breathed(supply, mixed(supply))
    found = derived(Recording(100, flow, gas, pre_ml=0, post_ml=0))
    assert (found.status, findings(found), found.series.washin) == ("ok", set(), None)
    assert (found.outcomes["frc_ml"], found.outcomes["lci"]) == pytest.approx(
        (2000, 4.25), rel=0.003
    )
