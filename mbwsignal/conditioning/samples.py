"""Faults in single samples: values that cannot be true, held values, and clipped flow.

These rules are our own. They read the samples as the file gives them, before any correction.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mbwsignal.conditioning.correction import MAD_TO_SD
from mbwsignal.core.derivation import Flag
from mbwsignal.core.recording import MOLAR_MASS_RANGE_G_MOL, Clips, Recording
from mbwsignal.support.arrays import Bools, Floats, Ints, median

_FRACTION_RANGE = (-0.2, 1.2)  # Misaligned O2 and CO2 can put N2 some way outside 0 to 1.
_POSSIBLE = {
    "flow_l_s": (-25.0, 25.0),  # Twice a strong man's peak flow.
    "tracer": _FRACTION_RANGE,
    "molar_mass_g_mol": MOLAR_MASS_RANGE_G_MOL,
    "o2": _FRACTION_RANGE,
    "co2": _FRACTION_RANGE,
    "mmss_g_mol": MOLAR_MASS_RANGE_G_MOL,
}
_MOST_IMPOSSIBLE = 0.2  # Of the samples. More is a wrong unit or column, which other rules name.
_SPIKE_SHARE, _SPIKE_STEPS = 0.1, 12.0  # Of the signal's range, and in usual steps.
_BRIEF_S = 0.2  # No half-breath is shorter, so no true value is held so briefly between two jumps.
_LEAST_HELD = 0.98  # Of the readings: so many last their whole period, if the gas is held.
_SHARP_LIMIT = 0.003  # Of the greatest flow: the width of a limit that the file shows as it is.
_SOFT_LIMIT, _SOFT_SDS = 0.03, 4.0  # And of one under later corrections, and under noise.
_PILE_UP = 8.0  # Samples at the limit for each one just under it. A rounded peak gives 2.4.
_SLOPE_S = 0.02  # Over which the slope of flow is read, beside a clipped peak.
_SKIP = 13  # A signal's range, usual step and noise are read from every so many samples.


def checked_samples(recording: Recording) -> Recording:
    """The recording with impossible samples bridged, held gas joined up, and clipping listed."""
    recording = _bridged(recording)
    if not recording.corrected and recording.side_stream is None:
        recording = _unheld(recording)
    clipped = clipped_peaks(recording.flow_l_s, recording.rate_hz)
    return replace(recording, clipped=clipped) if clipped else recording


def impossible(signal: Floats, possible: tuple[float, float], rate_hz: float) -> Bools:
    """The samples that are out of range, or that jump away from the signal and straight back."""
    outside = (signal < possible[0]) | (signal > possible[1])
    if np.count_nonzero(outside) > _MOST_IMPOSSIBLE * signal.size:
        return np.zeros(signal.size, np.bool_)
    steps = np.diff(signal)
    sizes = np.abs(steps)
    low, high = _extremes(signal[~outside])
    least = max(_SPIKE_SHARE * (high - low), _SPIKE_STEPS * median(sizes[::_SKIP]))
    jumps = np.flatnonzero(sizes > least)
    away, back = jumps[:-1], jumps[1:]
    brief = (steps[away] * steps[back] < 0) & (back - away <= _BRIEF_S * rate_hz)
    for first, last in zip(away[brief] + 1, back[brief], strict=True):
        outside[first : last + 1] |= not steps[first:last].any()
    return outside


def hold_period(gas: Floats, rate_hz: float) -> int:
    """For how many samples each reading of the gas is repeated: 1 if it is read with each."""
    lengths = np.diff(np.flatnonzero(gas[1:] != gas[:-1]))
    if not 0 < lengths.size <= gas.size / 2:
        return 1
    period = int(np.quantile(lengths, 1 - _LEAST_HELD))
    regular = median(lengths) <= period + 1 and period <= _BRIEF_S * rate_hz
    return period if regular else 1


def clipped_peaks(flow_l_s: Floats, rate_hz: float) -> Clips:
    """When flow stays at the limit of its sensor (s), and the volume that each time loses (mL)."""
    return tuple(sorted([*_clipped_tops(flow_l_s, rate_hz), *_clipped_tops(-flow_l_s, rate_hz)]))


def _clipped_tops(flow: Floats, rate_hz: float) -> Clips:
    """The part that is lost is taken for a parabola, with the slopes that flow has beside it."""
    rail, width = _limit(flow)
    if width == 0:
        return ()
    at_rail, reach = flow >= rail - width, max(round(_SLOPE_S * rate_hz), 1)
    first, stop = _runs(at_rail)
    beside = flow.take([first - reach, stop - 1 + reach], mode="clip").mean(axis=0)
    seconds, slope = (stop - first) / rate_hz, (rail - width - beside) * rate_hz / reach
    lost_ml = 1000 * slope * seconds**2 / 6
    rounded = beside > 0  # Flow that jumps to its peak from the other side is a pump's.
    return tuple(zip((first / rate_hz)[rounded].tolist(), lost_ml[rounded].tolist(), strict=True))


def _limit(flow: Floats) -> tuple[float, float]:
    """The flow at which samples pile up, and the width of the pile: 0 if there is none."""
    steps = flow[1:-1:_SKIP] - flow[:-2:_SKIP]
    bends = flow[2::_SKIP] - flow[1:-1:_SKIP] - steps
    top, usual_top = float(flow.max()), _extremes(flow)[1]
    last_digit = np.abs(steps[steps != 0]).min(initial=abs(top))  # Of a rounded export.
    noise_sd = MAD_TO_SD * median(np.abs(bends)) / np.sqrt(6) if bends.size else 0.0
    soft = _SOFT_LIMIT * usual_top + _SOFT_SDS * noise_sd
    for rail, least_width in ((top, _SHARP_LIMIT * top), (usual_top, soft)):
        width = max(least_width, 1.25 * last_digit)  # So that a rounded value lies just under it.
        from_each = [np.count_nonzero(flow >= rail + n * width) for n in (1, -1, -2)]
        at, just_under = np.diff(from_each)
        if 2 * width < rail and at > _PILE_UP * (just_under + 1):
            return rail, float(width)
    return top, 0.0


def _bridged(recording: Recording) -> Recording:
    """Impossible samples are missing samples: a line joins their neighbours, and it is a gap."""
    rate_hz, gases = recording.rate_hz, recording.side_stream
    missing = np.zeros(recording.flow_l_s.size, np.bool_)

    def mended(holder: object) -> dict[str, Any]:
        changes = {}
        for name, possible in _POSSIBLE.items():
            signal = getattr(holder, name, None)
            if signal is not None and (bad := impossible(signal, possible, rate_hz)).any():
                changes[name] = _through(signal, np.flatnonzero(~bad))
                missing[bad] = True
        return changes

    changes = mended(recording)
    if gases is not None:
        changes["side_stream"] = replace(gases, **mended(gases))
    if not missing.any():
        return recording
    first, stop = _runs(missing)
    gaps_s = zip(((first - 1) / rate_hz).tolist(), (stop / rate_hz).tolist(), strict=True)
    count, time_s = np.count_nonzero(missing), float(first[0] / rate_hz)
    what = "One sample, at" if count == 1 else f"{count} samples, the first at"
    reason = f"{what} {time_s:.1f} s, cannot be true and {'was' if count == 1 else 'were'} bridged."
    return replace(
        recording,
        **changes,
        gaps_s=tuple(sorted([*recording.gaps_s, *gaps_s])),
        processing=recording.processing | {"bad_samples": float(count)},
        flags=(*recording.flags, Flag("bad_samples", reason, time_s=time_s)),
    )


def _unheld(recording: Recording) -> Recording:
    """A held reading is true when it first appears, so on average it is half a period late."""
    gas, rate_hz = recording.gas, recording.rate_hz
    period = hold_period(gas, rate_hz)
    if period == 1:
        return recording
    fresh = np.flatnonzero(np.diff(gas, prepend=np.nan))
    # A reading that lasts for two periods or more was read again, with the same result.
    again = fresh[1:][np.diff(fresh) >= 2 * period] - period
    joined = _through(gas, np.union1d(fresh, again))
    name = "molar_mass_g_mol" if recording.tracer is None else "tracer"
    reason = (
        f"Gas was read only every {1000 * period / rate_hz:.0f} ms, and each reading was repeated "
        "until the next. The readings were joined by straight lines."
    )
    changes: dict[str, Any] = {name: joined}
    return replace(
        recording,
        **changes,
        processing=recording.processing | {"gas_held_s": period / rate_hz},
        flags=(*recording.flags, Flag("gas_held", reason)),
    )


def _extremes(signal: Floats) -> tuple[float, float]:
    """The lowest and the highest value, but for the outer half percent at each end."""
    ranked = np.sort(signal[::_SKIP])
    outer = ranked.size // 200
    return float(ranked[outer]), float(ranked[-1 - outer])


def _through(signal: Floats, kept: Ints) -> Floats:
    """Straight lines through the samples that are kept."""
    return np.interp(np.arange(signal.size), kept, signal[kept])


def _runs(marked: Bools) -> tuple[Ints, Ints]:
    """The first sample of each run of marked ones, and the first after it."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]
