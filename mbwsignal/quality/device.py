"""Rules on what the device was told: its flow zero, its gas delays and its dead space.

Labs compare these numbers with the device's own, so none of this is corrected. Each flag says
what the correction would give.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.conditioning.filters import advance
from mbwsignal.core.derivation import Decision, Flag
from mbwsignal.core.recording import Recording
from mbwsignal.quality.inputs import SIDES
from mbwsignal.settings import QualitySettings
from mbwsignal.support.arrays import Floats, median
from mbwsignal.washout.balance import Washout

Measure = Callable[[Recording], Washout | None]

_MIN_BREATHS = 3
_OUTLIER_MADS = 5.0
_AIR_SHARE = 1 / 3  # Of an imbalance: what the air breaths must show of it, if it is an offset.
# Spiroware's chain shortens the side stream's delays. Under the right ones it leaves a lag of
# 7 to 14 ms in simulated A-files, and of 1 ms in the one real file, whose delays absorb it.
_CHAIN_LAG_S = 0.007
_LONGEST_LAG_S, _FRONT_S, _FRONTS_OVER_S = 0.45, 0.04, 30.0
_SPIKE_STEPS = 12
_SAME_FRONTS = 0.5  # The least correlation at which a lag is believed.


class _Gas(NamedTuple):
    name: str
    signal: str  # The field of `SideStream`,
    delay: str  # and that of `Device`.
    sign: float  # Of its change as CO2 rises.


_O2, _MMSS = _Gas("O2", "o2", "o2_delay_s", -1), _Gas("MMss", "mmss_g_mol", "mmss_delay_s", 1)


def device_flags(
    as_read: Recording,
    recording: Recording,
    washout: Washout,
    measure: Measure,
    limits: QualitySettings,
) -> Iterator[Flag]:
    """Faults left in a ``recording`` that counts as corrected. ``measure`` reads a changed one."""
    if not recording.corrected:
        return
    yield from _flow_offset(recording, washout, measure, limits)
    for gas, lag_s in _lags_s(recording, washout):
        error_s = lag_s - (0.0 if as_read.corrected else _CHAIN_LAG_S)
        if abs(error_s) > limits.delay_error_s:
            reason = (
                f"In the air breaths, {gas.name} changes {1000 * abs(lag_s):.0f} ms "
                f"{'after' if lag_s > 0 else 'before'} CO2. With an {gas.name} delay "
                f"{1000 * abs(error_s):.0f} ms {'longer' if error_s > 0 else 'shorter'} than the "
                f"header's, {_outcome(measure(_delayed(as_read, gas, error_s)))}."
            )
            yield Flag(f"{gas.name.lower()}_delay", reason)


def override_flags(recording: Recording, washout: Washout, decision: Decision) -> Iterator[Flag]:
    """Whether a setting, made for all files alike, has replaced a volume that this one states."""
    used = {"pre_ml": washout.pre_ml, "post_ml": washout.post_ml}
    stated = {
        name: float(recording.processing.get(f"header_{name}", volume))
        if getattr(decision, name) is None
        else volume
        for name, volume in used.items()
    }
    changes = [
        f"The dead space {SIDES[name]} the gas sensor is set to {used[name]:g} mL, but the file's "
        f"header gives {volume:g} mL."
        for name, volume in stated.items()
        if volume != used[name]
    ]
    if changes:
        other = replace(washout, pre_ml=stated["pre_ml"], post_ml=stated["post_ml"])
        reason = f"{' '.join(changes)} With the header's dead space, {_outcome(other)}."
        yield Flag("dead_space_overridden", reason)


def _flow_offset(
    recording: Recording, washout: Washout, measure: Measure, limits: QualitySettings
) -> Iterator[Flag]:
    breaths = washout.breaths[: washout.stop]
    if len(breaths) < 2 * _MIN_BREATHS:
        return
    offset_ml_s = _net_ml_s(breaths)
    share = offset_ml_s * breaths.duration_s.sum() / breaths.expired_ml.sum()
    if -limits.excess_expired_fraction <= share <= limits.excess_inspired_fraction:
        return
    # On pure oxygen an infant takes up more gas than it gives off. An offset is there before.
    on_oxygen = recording.tracer_gas == "N2" and share > 0 and washout.first >= _MIN_BREATHS
    if on_oxygen and _net_ml_s(breaths[: washout.first]) < _AIR_SHARE * offset_ml_s:
        return
    other = measure(replace(recording, flow_l_s=recording.flow_l_s - offset_ml_s / 1000))
    reason = (
        f"Inspired volume is {abs(share):.1%} {'over' if share > 0 else 'under'} expired, as with "
        f"a flow offset of {offset_ml_s:+.1f} mL/s or a steady leak. It is left in. Without that "
        f"offset, {_outcome(other)}."
    )
    yield Flag("flow_offset", reason)


def _net_ml_s(breaths: Breaths) -> float:
    """Mean flow, in which one sigh or leak counts for little."""
    net_ml = breaths.inspired_ml - breaths.expired_ml
    middle = median(net_ml)
    reach = _OUTLIER_MADS * median(np.abs(net_ml - middle))
    return float(np.clip(net_ml, middle - reach, middle + reach).sum() / breaths.duration_s.sum())


def _lags_s(recording: Recording, washout: Washout) -> Iterator[tuple[_Gas, float]]:
    """In air, O2 and molar mass change only as CO2 does, so their fronts must coincide."""
    gases, rate_hz, is_n2 = recording.side_stream, recording.rate_hz, recording.tracer_gas == "N2"
    if gases is None:
        return
    stop = washout.breaths.turn[max((washout.first if is_n2 else washout.washin) - 1, 0)]
    air = slice(max(stop - round(_FRONTS_OVER_S * rate_hz), 0), stop)
    for gas in (_O2,) if is_n2 else (_O2, _MMSS):
        lag_s = _lag_s(gas.sign * getattr(gases, gas.signal)[air], gases.co2[air], rate_hz)
        if lag_s is not None:
            yield gas, lag_s


def _delayed(as_read: Recording, gas: _Gas, longer_s: float) -> Recording:
    """The recording as it would be with a longer delay in its header."""
    gases = as_read.side_stream
    assert gases is not None
    changes: dict[str, Any]
    if as_read.corrected:
        changes = {gas.signal: advance(getattr(gases, gas.signal), longer_s * as_read.rate_hz)}
    else:
        delay = {gas.delay: getattr(gases.device, gas.delay) + longer_s}
        changes = {"device": replace(gases.device, **delay)}
    return replace(as_read, tracer=None, side_stream=replace(gases, **changes))


def _lag_s(gas: Floats, co2: Floats, rate_hz: float) -> float | None:
    """By how much the fronts of ``gas`` trail those of CO2; None if they share none."""
    step = max(round(_FRONT_S * rate_hz / 4), 1)
    reach = round(_LONGEST_LAG_S * rate_hz / step)
    late, early = (signal[4 * step :: step] - signal[: -4 * step : step] for signal in (gas, co2))
    if early.size < 6 * reach:
        return None
    steep = np.partition(np.abs(late), -_SPIKE_STEPS)[
        -_SPIKE_STEPS
    ]  # So that no one spike decides.
    late, early = np.clip(late, -steep, steep), early[reach:-reach]
    match = np.correlate(late, early) / np.sqrt((late @ late) * (early @ early))
    best = 1 + int(np.argmax(match[1:-1]))
    before, peak, after = match[best - 1 : best + 2]
    if not peak > _SAME_FRONTS:
        return None
    vertex = np.clip((before - after) / (2 * (before - 2 * peak + after)), -1, 1)
    return float((best - reach + vertex) * step / rate_hz)


def _outcome(washout: Washout | None) -> str:
    end = None if washout is None else washout.series.standard()
    if end is None:
        return "the washout would not reach its end"
    return f"FRC would be {end.frc_ml:.0f} mL and LCI {end.lci:.2f}"
