"""One test as an operator runs it: air, a wash-in if need be, and washout until the end is sure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from mbwsignal.core.series import Series
from mbwsignal.simulate.artefacts import (
    Artefact,
    Leak,
    Plateau,
    ShortWashin,
    TimeGap,
    Waking,
    disturb,
)
from mbwsignal.simulate.breathing import Breathing, Breaths
from mbwsignal.simulate.conditions import Co2Creep, Heartbeat, LateStart, Rebreathing, TooSoon
from mbwsignal.simulate.lung import Apparatus, Gas, Lung, Unit, level_at_sensor
from mbwsignal.simulate.truth import (
    CONFIRMING_BREATHS,
    ONE_FORTIETH,
    START_BREATHS,
    Truth,
    end_breath,
    exact_series,
    first_breaths,
)
from mbwsignal.support.arrays import Bools, Floats, Ints
from mbwsignal.support.errors import InputError

Tracer = Literal["SF6", "N2"]

RATE_HZ = 200.0
AIR_N2 = 0.78084
AIR_CO2 = 0.00039
CO2_G_MOL = 14.9  # What an ultrasonic sensor reads more, with pure CO2 in place of O2.
_VENOUS_CO2 = 0.062
_CO2_EXCHANGE = 2.4  # Per lung turnover; keeps end-tidal CO2 near 5%.
_MOST_BREATHS = 192  # In a wash-in or a washout; then the operator gives up.
_AIR_BREATHS = 8  # Before a wash-in.
_QUIET_S = 35.0  # Before a nitrogen washout.
_WASHED_IN = 0.003  # What end-tidal tracer still lacks when the wash-in is done.
# Recorded after the end of the test is confirmed. With SF6, the operator waits for the baseline.
_SPARE_BREATHS = {"N2": 3, "SF6": 12}
_QUICK_SAMPLES = 80  # A breath, where no signals are wanted.


@dataclass(frozen=True, eq=False)
class Streams:
    """What passes the sensor, at BTPS and ``RATE_HZ``, with inspiration positive.

    ``tracer`` is 1 in the gas that fills the lung before the washout, ``co2`` is a dry fraction,
    and ``exhaled`` is the share that has been in the body. ``half_breaths`` are the samples at
    which flow turns. The file starts at sample ``first``, and holds those that ``kept`` marks.
    """

    flow_l_s: Floats
    tracer: Floats
    co2: Floats
    exhaled: Floats
    half_breaths: Ints
    first: int
    kept: Bools
    apparatus: Apparatus
    washout_start_s: float


@dataclass(frozen=True)
class Setup:
    """Who is tested, and how. ``window`` is the end-tidal part of the expired volume."""

    lung: Lung
    breathing: Breathing
    apparatus: Apparatus
    tracer: Tracer
    window: tuple[float, float]


@dataclass(frozen=True, eq=False)
class _Run:
    volume_ml: Floats
    starts: Ints
    leak: Floats
    tracer: Floats
    truth: Truth
    air_breaths: int


def quick_washout(setup: Setup, rng: np.random.Generator, until: float = ONE_FORTIETH) -> Truth:
    """A coarsely sampled washout of a full lung, at least as far as the fraction ``until``."""
    breaths = setup.breathing.draw(START_BREATHS + _MOST_BREATHS, rng)
    rate_hz = _QUICK_SAMPLES * setup.breathing.rate_per_min / 60
    for count in (_MOST_BREATHS // 4, _MOST_BREATHS // 2, _MOST_BREATHS):
        truth = _breathe(setup, breaths, START_BREATHS - 1, count, None, rate_hz).truth
        if end_breath(truth.series, until) is not None:
            break
    return truth


def run_test(
    setup: Setup, artefacts: Sequence[Artefact], rng: np.random.Generator
) -> tuple[Streams, Truth]:
    """The streams of a test with its artefacts, and the truth of the same breaths without them."""
    sf6 = setup.tracer == "SF6"
    pilot = quick_washout(setup, rng, _WASHED_IN if sf6 else ONE_FORTIETH).series
    washin = _breaths_to(pilot, _WASHED_IN) + 1 + CONFIRMING_BREATHS if sf6 else None
    quiet = max(_AIR_BREATHS, round(_QUIET_S * setup.breathing.rate_per_min / 60))
    zero = (quiet if washin is None else _AIR_BREATHS + washin) - 1
    breaths = setup.breathing.draw(zero + 1 + _MOST_BREATHS, rng)

    count = min(round(1.2 * _last_breath(pilot, setup)), _MOST_BREATHS)
    run = _breathe(setup, breaths, zero, count, washin, RATE_HZ)
    if _last_breath(run.truth.series, setup) >= count:
        count = _MOST_BREATHS
        run = _breathe(setup, breaths, zero, count, washin, RATE_HZ)
    recorded = first_breaths(run.truth.series, _last_breath(run.truth.series, setup))
    truth = replace(run.truth, series=recorded)
    if artefacts:
        _check(artefacts, setup.tracer, -zero, truth.series.n_breaths)
        for short in (a for a in artefacts if isinstance(a, ShortWashin)):
            washin = _breaths_to(pilot, 1 - short.reached)
        breaths = disturb(breaths, artefacts, zero, setup.breathing.tidal_ml)
        count = min(2 * truth.series.n_breaths, _MOST_BREATHS)
        earlier = _breaths_to(truth.series, ONE_FORTIETH) + CONFIRMING_BREATHS
        run = _breathe(setup, breaths, zero, count, washin, RATE_HZ, artefacts, earlier)
    wakings = [a.breath for a in artefacts if isinstance(a, Waking)]
    last = min(_last_breath(run.truth.series, setup), count - 1, *wakings)
    return _streams(setup, run, zero, last, artefacts), truth


def _breaths_to(series: Series, fraction: float) -> int:
    return end_breath(series, fraction) or series.n_breaths


def _last_breath(series: Series, setup: Setup) -> int:
    return _breaths_to(series, ONE_FORTIETH) + CONFIRMING_BREATHS + _SPARE_BREATHS[setup.tracer]


def _check(artefacts: Sequence[Artefact], tracer: Tracer, first: int, last: int) -> None:
    for artefact in artefacts:
        if isinstance(artefact, ShortWashin | Rebreathing) and tracer == "N2":
            raise InputError("A nitrogen test has no wash-in to change. Use an SF6 format.")
        if not first <= getattr(artefact, "breath", 0) <= last:
            raise InputError(f"{artefact} is outside the test: pick a breath {first} to {last}.")


def _breathe(
    setup: Setup,
    breaths: Breaths,
    zero: int,
    count: int,
    washin: int | None,
    rate_hz: float,
    artefacts: Sequence[Artefact] = (),
    earlier: int = 0,
) -> _Run:
    """Follow the tracer to washout breath ``count``. With no ``washin``, the lung starts full.

    ``earlier`` is the length of the last trial's washout, in breaths, for a test begun too soon.
    """
    lung = setup.lung
    volume_ml, starts = breaths.sample(zero + 1 + count, rate_hz)
    for heart in (a for a in artefacts if isinstance(a, Heartbeat)):
        beats_hz = heart.beats_per_breath * setup.breathing.rate_per_min / 60
        ripple = np.sin(2 * np.pi * beats_hz * np.arange(volume_ml.size) / rate_hz)
        volume_ml += heart.stroke * setup.breathing.tidal_ml / 2 * ripple
    leak = _leak_shares(artefacts, starts, zero)
    first_full = 0 if washin is None else zero + 1 - washin
    supply = _supply(artefacts, starts, first_full, zero)
    if setup.tracer == "N2":
        mean_ml = lung.alveolar_ml + setup.breathing.tidal_ml / 2
        tissue_per_s = lung.tissue_n2_ml_min / 60 / AIR_N2 / mean_ml
        gas = Gas(supply, room=1, start=1, blood=1, exchange_per_s=tissue_per_s)
    else:
        gas = Gas(supply, room=0, start=supply[0])
    if soon := next((a for a in artefacts if isinstance(a, TooSoon)), None):
        before_ml, turns = breaths.sample(min(earlier + soon.breaths, _MOST_BREATHS), rate_hz)
        before_ml += np.linspace(0, volume_ml[0] - before_ml[-1], before_ml.size)
        waiting = np.arange(before_ml.size - 1) >= turns[min(earlier, _MOST_BREATHS), 0]
        gas = replace(gas, supply=np.append(gas.room * waiting, supply), start=1)
        both = np.append(before_ml[:-1], volume_ml), np.pad(leak, (waiting.size, 0))
        tracer = _follow(setup, gas, *both, rate_hz)[waiting.size :]
    else:
        tracer = _follow(setup, gas, volume_ml, leak, rate_hz)
    sensor_ml = np.diff(volume_ml) * (1 - leak)
    series = exact_series(sensor_ml, tracer, starts, zero, setup.apparatus, setup.window)
    truth = Truth.of(series, lung.frc_ml + float(breaths.level_ml[zero + 1]))
    air_breaths = zero + 1 if washin is None else first_full
    return _Run(volume_ml, starts, leak, tracer, truth, air_breaths)


def _supply(artefacts: Sequence[Artefact], starts: Ints, first_full: int, zero: int) -> Floats:
    """Tracer in the gas on offer, for each sample. It is on from breath ``first_full``."""
    supply = np.zeros(starts[-1, 0])
    on, off = starts[first_full, 0], starts[zero + 1, 0]
    supply[on:off] = 1
    for bag in (a for a in artefacts if isinstance(a, Rebreathing)):
        for k, (begin, end) in enumerate(pairwise(starts[first_full : zero + 2, 0])):
            supply[begin:end] += (1 / bag.falls_to - 1) * np.exp(-k / bag.breaths)
    supply[off:] = sum(a.level for a in artefacts if isinstance(a, Plateau))
    return supply


def _follow(setup: Setup, gas: Gas, volume_ml: Floats, leak: Floats, rate_hz: float) -> Floats:
    return level_at_sensor(
        setup.lung,
        setup.apparatus,
        gas,
        volume_ml=volume_ml,
        leak=leak,
        tidal_ml=setup.breathing.tidal_ml,
        rate_hz=rate_hz,
    )


def _leak_shares(artefacts: Sequence[Artefact], starts: Ints, zero: int) -> Floats:
    shares = np.zeros(starts[-1, 0])
    for leak in (a for a in artefacts if isinstance(a, Leak)):
        begin, end = {"inspiration": (0, 1), "expiration": (1, 2), "both": (0, 2)}[leak.during]
        for row in starts[zero + leak.breath :][: leak.breaths]:
            shares[row[begin] : row[end]] = leak.share
    return shares


def _streams(
    setup: Setup, run: _Run, zero: int, last: int, artefacts: Sequence[Artefact]
) -> Streams:
    """Add CO2 and water, and stop halfway into the inspiration after breath ``last``."""
    size = int(run.starts[zero + last + 1, :2].mean())
    volume_ml, leak = run.volume_ml[: size + 1], run.leak[:size]
    turnovers_per_s = (
        setup.breathing.tidal_ml * setup.breathing.rate_per_min / 60 / setup.lung.frc_ml
    )
    co2 = Gas(np.full(size, AIR_CO2), AIR_CO2, 0.05, _VENOUS_CO2, _CO2_EXCHANGE * turnovers_per_s)
    # Gas is warm and wet as soon as it is past the mouth: for water, the airways are lung too.
    wet = replace(setup, lung=replace(setup.lung, airway_ml=0.0, units=(Unit(),)))
    unseen = (run.air_breaths - a.air_breaths for a in artefacts if isinstance(a, LateStart))
    first = int(run.starts[max([0, *unseen]), 0])
    kept = np.arange(size) >= first
    co2_level = _follow(setup, co2, volume_ml, leak, RATE_HZ)
    for creep in (a for a in artefacts if isinstance(a, Co2Creep)):
        alveolar = (co2_level - AIR_CO2) / (np.percentile(co2_level, 90) - AIR_CO2)
        co2_level += alveolar * np.linspace(0, creep.g_mol / CO2_G_MOL, size)
    for gap in (a for a in artefacts if isinstance(a, TimeGap)):
        kept[run.starts[zero + gap.breath, 1] :][: round(gap.seconds * RATE_HZ)] = False
    turns = run.starts[:, :2].ravel()
    return Streams(
        flow_l_s=np.diff(volume_ml) * (1 - leak) * RATE_HZ / 1000,
        tracer=run.tracer[:size],
        co2=co2_level,
        exhaled=_follow(wet, Gas(np.zeros(size), 0, 1, 1, np.inf), volume_ml, leak, RATE_HZ),
        half_breaths=turns[turns < size],
        first=first,
        kept=kept,
        apparatus=setup.apparatus,
        washout_start_s=float((run.starts[zero + 1, 0] - first) / RATE_HZ),
    )
