"""The lag of gas behind flow, estimated from the recording.

Each inspiration first takes back the expired gas that fills the dead space beyond the sensor.
The right lag is the one at which the re-inspired volume equals that dead space.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mbwsignal.arrays import Floats, Ints
from mbwsignal.conditioning.correction import Correction
from mbwsignal.conditioning.filters import advance
from mbwsignal.derivation import Flag
from mbwsignal.washout.breaths import PLATEAU_WINDOW, Breaths

_LAGS_S = (-0.12, 0.25)  # Longer ones are side-stream delays, which the settings must give.
_NEGLIGIBLE_S = 0.003
_TOLERANCE_S = 0.010  # ERS/ATS consensus, 2013.
_SCATTER_LIMIT_S = 0.03
_CONTRAST_SHARE = 0.25  # Of the largest step between expired and inspired gas.
_MIN_FRONTS, _MAX_FRONTS = 3, 24
_SLOW_RISE_SHARE = 0.13  # Of a breath's duration: 130 ms at 60 breaths a minute.
_REMEDY = "Check the flow column, and delay_s under [input] and post_ml under [signal]."


@dataclass(frozen=True, eq=False)
class _Fronts:
    """The change from expired gas (1) to fresh gas (0), in several inspirations."""

    lags_s: Floats
    reinspired_ml: Floats  # For each inspiration and each lag.
    rise_s: float

    def lag_s(self, volume_ml: float) -> Floats:
        """For each inspiration, the lag at which it re-inspires this volume; NaN if none does."""
        excess = self.reinspired_ml - volume_ml
        after = np.argmax(excess <= 0, axis=1)
        rows = np.arange(after.size)
        over, under = excess[rows, after - 1], excess[rows, after]
        step_s = self.lags_s[1] - self.lags_s[0]
        return np.where(after > 0, self.lags_s[after] + step_s * under / (over - under), np.nan)

    @property
    def as_recorded_ml(self) -> float:
        """The median re-inspired volume with no shift."""
        return float(np.median(self.reinspired_ml[:, np.argmin(np.abs(self.lags_s))]))


def align_gas(
    gas: Floats, breaths: Breaths, post_ml: float, least_step: float, *, shift: bool
) -> Correction:
    """Estimate the lag and, if ``shift``, remove it. A lag under 3 ms is left as it is."""
    fronts = _fronts(gas, breaths, least_step, (0.65, 0.90))
    if fronts is None:
        return Correction(gas)
    if post_ml == 0:  # Nothing to measure the lag against, so only a gross one shows.
        late = fronts.as_recorded_ml > 0.3 * breaths.usual_ml
        return Correction(gas, flags=(_misaligned(),) if late else ())
    lag_s, scatter_s = _centre_and_scatter(fronts.lag_s(post_ml))
    if not scatter_s < _SCATTER_LIMIT_S:
        return Correction(gas, flags=(_misaligned(),))
    # Once roughly aligned, the very end of each expiration shows what is re-inspired.
    closer = _fronts(advance(gas, lag_s * breaths.rate_hz), breaths, least_step, (0.88, 0.98))
    lag_s += float(np.nan_to_num(_centre_and_scatter((closer or fronts).lag_s(post_ml))[0]))
    constants = {"gas_lag_found_s": lag_s, "gas_rise_s": fronts.rise_s}
    flags = _slow_analyser(fronts, breaths)
    if abs(lag_s) < _NEGLIGIBLE_S:
        return Correction(gas, constants, flags)
    # A lag is the same time in every breath, and a dead space the same volume.
    other_ml = fronts.as_recorded_ml
    is_volume = _centre_and_scatter(fronts.lag_s(other_ml))[1] < 0.6 * scatter_s
    if shift and not is_volume:
        moved = advance(gas, lag_s * breaths.rate_hz)
        return Correction(moved, constants | {"gas_shift_s": lag_s}, flags)
    if abs(lag_s) > _TOLERANCE_S:
        reason = (
            f"Each breath re-inspires {other_ml:.1f} mL, but post_ml is {post_ml:g}. Either that "
            f"is wrong or gas lags flow by {1000 * lag_s:.0f} ms; the gas was not shifted."
        )
        flags += (Flag("dead_space_mismatch" if is_volume else "gas_lag", reason),)
    return Correction(gas, constants, flags)


def _misaligned() -> Flag:
    return Flag("misaligned", f"Gas does not change when flow reverses. {_REMEDY}", "reject")


def _slow_analyser(fronts: _Fronts, breaths: Breaths) -> tuple[Flag, ...]:
    if fronts.rise_s < _SLOW_RISE_SHARE * np.median(breaths.duration_s):
        return ()
    reason = (
        f"The gas signal takes {1000 * fronts.rise_s:.0f} ms to change (10 to 90%), which is slow "
        "for this breathing rate. FRC may be off by several per cent."
    )
    return (Flag("slow_analyser", reason),)


def _centre_and_scatter(lags_s: Floats) -> tuple[float, float]:
    found = lags_s[np.isfinite(lags_s)]
    if found.size < 0.7 * lags_s.size:
        return np.nan, np.nan
    centre = float(np.median(found))
    return centre, float(np.mean(np.sort(np.abs(found - centre))[: 1 + 4 * found.size // 5]))


def _fronts(
    gas: Floats, breaths: Breaths, least_step: float, end_window: tuple[float, float]
) -> _Fronts | None:
    fresh = breaths.inspired_level(gas)
    contrast = breaths.expired_level(gas, end_window)[:-1] - fresh[1:]
    size = np.abs(contrast) * (np.abs(np.diff(fresh)) < least_step / 2)  # Not at a gas switch.
    if size.size == 0 or size.max() < least_step / 2:
        return None
    chosen = np.argsort(-size)[:_MAX_FRONTS]
    chosen = chosen[size[chosen] > _CONTRAST_SHARE * size.max()]
    if chosen.size < _MIN_FRONTS:
        return None
    rate_hz, used = breaths.rate_hz, breaths[chosen + 1]
    lags = np.arange(round(_LAGS_S[0] * rate_hz), round(_LAGS_S[1] * rate_hz) + 1)
    onsets, moved_ml = _early_inspiration(used)
    samples = onsets[:, None] + np.arange(lags[0], lags[-1] + moved_ml.shape[1] + 1)
    fronts = (gas.take(samples, mode="clip") - fresh[chosen + 1, None]) / contrast[chosen, None]
    midpoints = sliding_window_view((fronts[:, 1:] + fronts[:, :-1]) / 2, moved_ml.shape[1], axis=1)
    reinspired_ml = np.einsum("blt,bt->bl", midpoints, moved_ml)
    rise = np.argmax(fronts < 0.1, axis=1) - np.argmax(fronts < 0.9, axis=1)
    return _Fronts(lags / rate_hz, reinspired_ml, float(np.median(rise)) / rate_hz)


def _early_inspiration(breaths: Breaths) -> tuple[Ints, Floats]:
    """Where each inspiration gets going, and the volume of each sample up to its plateau."""
    longest = int(
        min((breaths.turn - breaths.start).max(), 3 * np.median(breaths.turn - breaths.start))
    )
    onsets = np.maximum(breaths.start, breaths.turn - longest)  # Skips most of a long pause.
    samples = np.minimum(onsets[:, None] + np.arange(longest + 1), breaths.turn[:, None])
    volume_ml = breaths.volume_ml[samples] - breaths.volume_ml[breaths.start, None]
    moved_ml = np.diff(np.minimum(volume_ml, PLATEAU_WINDOW[0] * breaths.inspired_ml[:, None]))
    return onsets, moved_ml[:, : 1 + np.flatnonzero(moved_ml.any(axis=0)).max(initial=0)]
