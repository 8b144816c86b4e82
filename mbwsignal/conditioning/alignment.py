"""The lag of gas behind flow, estimated from the recording.

Each inspiration first takes back the expired gas that fills the dead space beyond the sensor.
The lag is the shift at which the re-inspired volume equals that dead space. This method is our own.
It assumes that the dead space is known, and that the lag is the same in every breath.

A blurred front passes for a late one: the one real recording seen is aligned, yet shows 48 ms. A
shift does harm if less than half of it is true lag. So a lag is removed only if it is twice what
blur could feign, or if there is other evidence that it is real.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mbwsignal.breaths.detection import PLATEAU_WINDOW, Breaths
from mbwsignal.conditioning.filters import advance
from mbwsignal.core.derivation import Flag
from mbwsignal.support.arrays import Bools, Floats, Ints, median

_LAGS_S = (-0.12, 0.16)  # Longer ones are side-stream delays, which the settings must give.
_NEGLIGIBLE_S = 0.006  # As much as a fifth more or less of dead space.
_TOLERANCE_S = 0.010  # ERS/ATS consensus, 2013.
_SCATTER_LIMIT = 0.025  # Of a breath's duration. Fronts that scatter more do not follow the flow.
_CONTRAST_SHARE = 0.12  # Of the step between the two gases: the least height of a front.
_GROSS_SHARE = 0.3  # Of a breath: more is never re-inspired, whatever the dead space.
# Of expired volume, for the level before a front: one window that no lag reaches, and a later one.
_SAFE_WINDOW, _LATE_WINDOW = (0.65, 0.90), (0.88, 0.98)
_MIN_FRONTS, _MAX_FRONTS = 3, 24
_SLOW_RISE_SHARE = 0.055  # Of a breath's duration: 55 ms at 60 breaths a minute.
_TAIL_LEVEL = 0.15  # A front's tail runs from half its height to this.
_TAIL_TO_RISE = np.log(9) / np.log(0.5 / _TAIL_LEVEL)  # From 10 to 90%, in a first-order analyser.
_MIXED_SHARE = 1.5  # Of the dead space: where the tail ends if the dead space alone spreads it.
_FEIGNED_CHANGE = 0.05  # Of FRC: what removing the real recording's seeming lag would do.
_NOTABLE_CHANGE = 0.03
_BLUR_SHARE = np.log(2) / np.log(9)  # Of a first-order analyser's rise: its delay at half height.
_DECISIVE = 2.6  # One account of the fronts wins if the other leaves this many times the scatter.
_SIGNIFICANT_SE = 2.5
_TRIMMED = 0.2  # The share of fronts that is left out at each end, since some breaths are odd.


@dataclass(frozen=True, eq=False)
class _Fronts:
    """The change from expired gas (1) to fresh gas (0), in several inspirations."""

    lags_s: Floats
    reinspired_ml: Floats  # For each inspiration and each lag.
    half_lag_s: float  # Of their half height, behind the moment when the dead space is flushed.
    rise_s: float  # The analyser's: what the dead space does not account for.

    def lag_s(self, volume_ml: float) -> Floats:
        """For each inspiration, the lag at which it re-inspires this volume, or the nearest."""
        excess = self.reinspired_ml - volume_ml
        after = np.argmax(excess <= 0, axis=1)
        rows = np.arange(after.size)
        over, under = excess[rows, after - 1], excess[rows, after]
        step_s = self.lags_s[1] - self.lags_s[0]
        nearest_s = np.where(excess[:, 0] <= 0, self.lags_s[0], self.lags_s[-1])
        return np.where(after > 0, self.lags_s[after] + step_s * under / (over - under), nearest_s)

    @property
    def as_recorded_ml(self) -> float:
        """The median re-inspired volume with no shift."""
        return float(median(self.reinspired_ml[:, np.argmin(np.abs(self.lags_s))]))


@dataclass(frozen=True)
class Lag:
    """What the fronts of tracer say about the gas signal's timing."""

    post_ml: float
    lag_s: float = 0.0  # NaN where the fronts do not follow the breaths at all.
    reinspired_ml: float = 0.0  # As recorded.
    se_s: float = 0.0  # From the fronts' scatter alone.
    # The fronts' scatter if another dead space explains them, over their scatter if a lag does.
    volume_to_lag: float = 1.0
    half_lag_s: float = 0.0
    rise_s: float | None = None
    breath_s: float = np.inf

    @property
    def constants(self) -> dict[str, float]:
        """What was measured, if anything was."""
        if self.rise_s is None:
            return {}
        found = {"gas_lag_found_s": self.lag_s, "gas_lag_se_s": self.se_s} if self.se_s else {}
        return {"gas_rise_s": self.rise_s} | found

    def is_evident(self, frc_change: float, expected: bool, raw: bool) -> bool:
        """Whether neither chance, blur nor another dead space accounts for the lag.

        ``frc_change`` is the share by which removing it moves FRC. A lag is ``expected`` in an
        export that has needed other corrections. One whose flow was ``raw`` has not been aligned
        either, so there it need not be clear of the blur.
        """
        if not abs(self.lag_s) > max(_NEGLIGIBLE_S, _SIGNIFICANT_SE * self.se_s):
            return False
        if self.volume_to_lag < 1 / _DECISIVE / (3 if expected else 1):
            return False
        clear = np.sign(self.lag_s) * self.half_lag_s > 2 * _BLUR_SHARE * (self.rise_s or 0)
        large = abs(frc_change) > 2 * _FEIGNED_CHANGE
        return bool(clear or large or raw or self.volume_to_lag > _DECISIVE)

    @property
    def slow_response_s(self) -> float:
        """The analyser's time constant if it is too slow for the breathing, and otherwise 0."""
        rise_s = self.rise_s or 0.0
        return rise_s / float(np.log(9)) if rise_s > _SLOW_RISE_SHARE * self.breath_s else 0.0

    def speed_flag(self, sharpened: bool) -> Flag:
        """The warning for a slow analyser."""
        outcome = "That was undone, but FRC and LCI may still be off, now and then by a tenth."
        reason = (
            f"The gas signal takes about {1000 * (self.rise_s or 0):.0f} ms to change (10 to 90%), "
            f"which is slow for {60 / self.breath_s:.0f} breaths a minute. "
            f"{outcome if sharpened else 'FRC and LCI may be off by a tenth or more.'}"
        )
        return Flag("slow_analyser", reason)

    def flags(self, shifted: bool, frc_change: float) -> tuple[Flag, ...]:
        """A note on every shift, and on any lag that is left in and could matter."""
        if np.isnan(self.lag_s):
            return (Flag("misaligned", "Gas does not change when flow reverses.", "reject"),)
        # Gas can lag, but only a wrong correction or a wrong dead space makes it lead.
        leads = self.lag_s < -_SIGNIFICANT_SE * self.se_s and abs(frc_change) > _NOTABLE_CHANGE
        if not (shifted or leads or abs(self.lag_s) > max(_TOLERANCE_S, self.se_s)):
            return ()
        done = "was shifted, which changes" if shifted else "was not shifted; that would change"
        reason = (
            f"Each breath takes back {self.reinspired_ml:.1f} mL of expired gas, but the dead "
            f"space beyond the sensor is given as {self.post_ml:g} mL. Either that is wrong, or "
            f"the gas signal is blurred, or it is {1000 * abs(self.lag_s):.0f} ms "
            f"{'late' if self.lag_s > 0 else 'early'}. The gas {done} FRC by {frc_change:+.1%}."
        )
        is_volume = self.volume_to_lag < 1 / _DECISIVE and not shifted
        return (Flag("dead_space_mismatch" if is_volume else "gas_lag", reason),)


def frc_change(tracer: Floats, washout: Breaths, lag_s: float) -> float:
    """The share by which moving the gas earlier changes the net tracer of these breaths."""
    before, after = (
        np.diff(washout.carried_ml(signal), axis=0).sum()
        for signal in (tracer, advance(tracer, lag_s * washout.rate_hz))
    )
    return float(after / before - 1)


def find_lag(tracer: Floats, breaths: Breaths, loaded: Bools, post_ml: float) -> Lag:
    """Estimate the lag from the breaths whose inspired and expired tracer differ most."""
    fronts = _fronts(tracer, breaths, loaded, _SAFE_WINDOW, post_ml)
    if fronts is None:  # A washout of some length has fronts, if its breaths are the real ones.
        washed_out = loaded.any() and np.argmax(loaded[::-1]) > 2 * _MIN_FRONTS
        return Lag(post_ml, np.nan if washed_out else 0.0)
    breath_s = float(median(breaths.duration_s))
    if post_ml == 0:  # Nothing to measure the lag against, so only a gross one shows.
        lag_s = np.nan if fronts.as_recorded_ml > _GROSS_SHARE * breaths.usual_ml else 0.0
        return Lag(post_ml, lag_s, rise_s=fronts.rise_s, breath_s=breath_s)
    lag_s, scatter_s = _centre_and_scatter(lags_s := fronts.lag_s(post_ml))
    beyond_search = not fronts.lags_s[0] < median(lags_s) < fronts.lags_s[-1]
    if beyond_search or not scatter_s < _SCATTER_LIMIT * breath_s:
        return Lag(post_ml, np.nan)
    half_lag_s, rise_s = fronts.half_lag_s, fronts.rise_s
    if abs(lag_s) > _NEGLIGIBLE_S / 2:
        # Once roughly aligned, the very end of each expiration shows what is re-inspired.
        moved = advance(tracer, lag_s * breaths.rate_hz)
        if (closer := _fronts(moved, breaths, loaded, _LATE_WINDOW, post_ml)) is not None:
            lag_s += _centre_and_scatter(closer.lag_s(post_ml))[0]
            rise_s = closer.rise_s
    # A lag is the same time in every breath, and a dead space the same volume.
    other_ml = fronts.as_recorded_ml
    volume_to_lag = _centre_and_scatter(fronts.lag_s(other_ml))[1] / max(scatter_s, 1e-5)
    se_s = scatter_s / (1 - 2 * _TRIMMED) / float(np.sqrt(lags_s.size))
    return Lag(post_ml, lag_s, other_ml, se_s, volume_to_lag, half_lag_s, rise_s, breath_s)


def find_rise(tracer: Floats, breaths: Breaths, loaded: Bools, post_ml: float) -> Lag:
    """The analyser's speed alone, for signals that the device has aligned."""
    fronts = _fronts(tracer, breaths, loaded, _SAFE_WINDOW, post_ml)
    if fronts is None:
        return Lag(post_ml)
    return Lag(post_ml, rise_s=fronts.rise_s, breath_s=float(median(breaths.duration_s)))


def _centre_and_scatter(lags_s: Floats) -> tuple[float, float]:
    """The trimmed mean, and the winsorised SD that gives its error (Tukey and McLaughlin, 1963)."""
    ranked, cut = np.sort(lags_s), int(_TRIMMED * lags_s.size)
    kept = ranked[cut : ranked.size - cut]
    return float(kept.mean()), float(np.clip(ranked, kept[0], kept[-1]).std(ddof=1))


def _fronts(
    gas: Floats, breaths: Breaths, loaded: Bools, end_window: tuple[float, float], post_ml: float
) -> _Fronts | None:
    fresh = breaths.inspired_level(gas)
    contrast = breaths.expired_level(gas, end_window)[:-1] - fresh[1:]
    size = np.abs(contrast) * _in_washout(loaded)
    if loaded.all() or not loaded.any():
        return None
    chosen = np.argsort(-size)[:_MAX_FRONTS]
    chosen = chosen[size[chosen] > _CONTRAST_SHARE * np.ptp(fresh)]
    if chosen.size < _MIN_FRONTS:
        return None
    rate_hz, used = breaths.rate_hz, breaths[chosen + 1]
    lags = np.arange(round(_LAGS_S[0] * rate_hz), round(_LAGS_S[1] * rate_hz) + 1)
    onsets, moved_ml = _early_inspiration(used)
    samples = onsets[:, None] + np.arange(lags[0], lags[-1] + moved_ml.shape[1] + 1)
    fronts = (gas.take(samples, mode="clip") - fresh[chosen + 1, None]) / contrast[chosen, None]
    midpoints = sliding_window_view((fronts[:, 1:] + fronts[:, :-1]) / 2, moved_ml.shape[1], axis=1)
    reinspired_ml = np.einsum("blt,bt->bl", midpoints, moved_ml)
    half, tail = (_first_under(fronts, level) + lags[0] for level in (0.5, _TAIL_LEVEL))
    left_ml = np.hstack([np.zeros((len(used), 1)), -np.cumsum(moved_ml, axis=1)])
    flushed, mixed = (_first_under(left_ml, -share * post_ml) for share in (1, _MIXED_SHARE))
    blur = median((tail - half) ** 2 - (mixed - flushed) ** 2)
    rise_s = float(_TAIL_TO_RISE * np.sqrt(max(blur, 0)) / rate_hz)
    return _Fronts(lags / rate_hz, reinspired_ml, float(median(half - flushed)) / rate_hz, rise_s)


def _first_under(rows: Floats, level: float) -> Floats:
    """Where each row first falls to a level, between samples; 0 if it never crosses it."""
    after, row = np.argmax(rows <= level, axis=1), np.arange(len(rows))
    over, under = rows[row, after - 1], rows[row, after]
    return np.where(after > 0, after - (level - under) / (over - under), 0.0)


def _in_washout(loaded: Bools) -> Bools:
    """For each breath after the first: whether it and the one before inspire no tracer.

    In a wash-in the sensor's gain, which moves with temperature, can pass for a late front.
    """
    return ~loaded[1:] & ~loaded[:-1]


def _early_inspiration(breaths: Breaths) -> tuple[Ints, Floats]:
    """Where each inspiration gets going, and the volume of each sample up to its plateau."""
    longest = int(
        min((breaths.turn - breaths.start).max(), 3 * median(breaths.turn - breaths.start))
    )
    onsets = np.maximum(breaths.start, breaths.turn - longest)  # Skips most of a long pause.
    samples = np.minimum(onsets[:, None] + np.arange(longest + 1), breaths.turn[:, None])
    volume_ml = breaths.volume_ml[samples] - breaths.volume_ml[breaths.start, None]
    moved_ml = np.diff(np.minimum(volume_ml, PLATEAU_WINDOW[0] * breaths.inspired_ml[:, None]))
    return onsets, moved_ml[:, : 1 + np.flatnonzero(moved_ml.any(axis=0)).max(initial=0)]
