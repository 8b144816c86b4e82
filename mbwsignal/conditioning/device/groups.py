"""Recordings of one kind, split where they come from two devices or a device changed on a date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mbwsignal.conditioning.correction import MAD_TO_SD
from mbwsignal.conditioning.device.evidence import Evidence
from mbwsignal.conditioning.device.matching import CONSTANTS, GAIN, Constant
from mbwsignal.support.arrays import Bools, Floats, median

FEWEST_TESTS = 4
# Two devices' medians must be this many SDs of their tests apart. The halves of one normal
# distribution are 2.3 apart, and those of a uniform one 2.7.
_APART_SD = 4.0
_CHANGE_SE = 5.0  # A change on a date is sought on every day, so chance has many tries.
_LEAST_GAIN_CHANGE = 0.008  # A date tells apart what single tests cannot.
_DATED = 0.8  # The share of tests that must have a date, for a change to be sought.


@dataclass(frozen=True)
class Group:
    """One device's tests, and the days between which it held, if it changed."""

    tests: Sequence[Evidence]
    since: str = ""
    before: str = ""


def groups_of(tests: Sequence[Evidence]) -> list[Group]:
    """The devices among tests of one kind of export. Too few tests make no device."""
    return _divided(Group(tests)) if len(tests) >= FEWEST_TESTS else []


def column(tests: Sequence[Evidence], name: str) -> Floats:
    """The values that the tests give of one constant."""
    values = np.array([getattr(own, name) for own in tests], np.float64)
    return values[np.isfinite(values)]


def spread(values: Floats) -> float:
    """An SD that strays do not move."""
    return float(MAD_TO_SD * median(np.abs(values - median(values))))


def _divided(group: Group) -> list[Group]:
    """Split in two where that explains most, and go on in each part. A date wins a tie."""
    splits = [
        split
        for search in (_by_date, _by_value)
        for constant in CONSTANTS
        for split in search(group, constant)
    ]
    if not splits:
        return [group]
    _, *parts = max(splits, key=lambda split: round(split[0], 9))
    return [device for part in parts for device in _divided(part)]


def _by_value(group: Group, constant: Constant) -> Iterator[tuple[float, Group, Group]]:
    tests = [own for own in group.tests if np.isfinite(getattr(own, constant.name))]
    tests.sort(key=lambda own: getattr(own, constant.name))
    values = column(tests, constant.name)
    if cut := _best_cut(values, np.diff(values) > 0):
        at, gap, sd, explained = cut
        # With three devices, one part holds two, so an empty stretch between the parts will do.
        if gap > max(constant.least, _APART_SD * sd) or np.diff(values)[at - 1] > constant.least:
            yield explained, replace(group, tests=tests[:at]), replace(group, tests=tests[at:])


def _by_date(group: Group, constant: Constant) -> Iterator[tuple[float, Group, Group]]:
    dated = sorted((own for own in group.tests if own.day), key=_day)
    if len(dated) < _DATED * len(group.tests):
        return
    tests = [own for own in dated if np.isfinite(getattr(own, constant.name))]
    days = np.array([_day(own) for own in tests])
    values = column(tests, constant.name)
    if cut := _best_cut(values, days[1:] != days[:-1]):
        at, gap, _, explained = cut
        sd = np.mean(np.abs(np.diff(values))) * np.sqrt(np.pi) / 2  # Further changes add little.
        se = sd * np.sqrt(np.pi / 2 * (1 / at + 1 / (len(tests) - at)))
        least = _LEAST_GAIN_CHANGE if constant is GAIN else constant.least
        if gap > max(least, _CHANGE_SE * se):
            day = str(days[at])
            earlier = replace(group, tests=[own for own in dated if _day(own) < day], before=day)
            later = replace(group, tests=[own for own in dated if _day(own) >= day], since=day)
            yield explained, earlier, later


def _day(own: Evidence) -> str:
    return f"{own.day:%Y-%m-%d}"


def _best_cut(values: Floats, allowed: Bools) -> tuple[int, float, float, float] | None:
    """Where a run of values best parts into two levels, if it is long enough.

    Returns the length of the first part, the gap between the parts' medians, the SD within them,
    and the share of the variance that the cut explains. A few strays at either extreme are held in.
    """
    n = values.size
    if n < 2 * FEWEST_TESTS:
        return None
    held = np.clip(values, *np.sort(values)[[FEWEST_TESTS - 1, -FEWEST_TESTS]])
    held -= held.mean()
    first = np.arange(1, n)
    between = np.cumsum(held)[:-1] ** 2 * n / (first * (n - first))
    between *= allowed & (np.minimum(first, n - first) >= FEWEST_TESTS)
    if not between.any():
        return None
    at = int(first[np.argmax(between)])
    before, after = median(values[:at]), median(values[at:])
    within = np.abs(values - np.where(np.arange(n) < at, before, after))
    sd = MAD_TO_SD * median(within) * n / (n - 4)  # Medians of few values lie close to them.
    return at, float(abs(after - before)), float(sd), float(between.max() / (held @ held))
