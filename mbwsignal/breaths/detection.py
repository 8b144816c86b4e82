"""Finding breaths in flow, and measuring a signal within each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbwsignal.support.arrays import Bools, Floats, Ints, median
from mbwsignal.support.kernel import kernel

PLATEAU_WINDOW = (0.60, 0.90)  # Of inspired volume: fresh gas, clear of both reversals.
_MIN_SHARE = 0.15  # Of the usual half-breath: less is a hesitation within a breath.
_USUAL_QUANTILE = 0.3  # Of all volume moved: what swings under the usual one account for.
_MIN_HALF_BREATH_ML = 1.0
_EDGE_S = 0.04  # The stretch at an end of the recording from which flow is extrapolated.
_EDGE_MISSING_SHARE = 0.005  # Of a half-breath: what may lie beyond that end.
_EDGE_MIN_SHARE = 0.7  # Of the other half: what a half-breath at that end must hold.


@dataclass(frozen=True, eq=False)
class Breaths:
    """Whole breaths, each an inspiration from ``start`` and an expiration from ``turn`` to ``end``.

    The three are sample numbers in ``volume_ml``, the running integral of flow.
    """

    rate_hz: float
    volume_ml: Floats
    start: Ints
    turn: Ints
    end: Ints

    def __len__(self) -> int:
        return self.start.size

    def __getitem__(self, which: slice | Ints | Bools) -> "Breaths":
        start, turn, end = (edge[which].copy() for edge in (self.start, self.turn, self.end))
        return Breaths(self.rate_hz, self.volume_ml, start, turn, end)

    @cached_property
    def inspired_ml(self) -> Floats:
        """Volume of each inspiration."""
        return self.volume_ml[self.turn] - self.volume_ml[self.start]

    @cached_property
    def expired_ml(self) -> Floats:
        """Volume of each expiration."""
        return self.volume_ml[self.turn] - self.volume_ml[self.end]

    @cached_property
    def duration_s(self) -> Floats:
        """Duration of each breath."""
        return (self.end - self.start) / self.rate_hz

    @cached_property
    def usual_ml(self) -> float:
        """The median tidal volume."""
        return float(median(self.inspired_ml + self.expired_ml)) / 2

    def inspired_level(
        self, signal: Floats, window: tuple[float, float] = PLATEAU_WINDOW
    ) -> Floats:
        """The signal's volume-weighted mean between two fractions of each inspiration."""
        return _window_means(self.volume_ml, signal, self.start, self.turn, *window)

    def expired_level(self, signal: Floats, window: tuple[float, float]) -> Floats:
        """The signal's volume-weighted mean between two fractions of each expiration."""
        return _window_means(self.volume_ml, signal, self.turn, self.end, *window)

    def carried_ml(self, tracer: Floats) -> tuple[Floats, Floats]:
        """The volume of tracer that each breath takes in, and that it gives out."""
        return (
            _carried(self.volume_ml, tracer, self.start, self.turn),
            -_carried(self.volume_ml, tracer, self.turn, self.end),
        )

    def at(self, time_s: float) -> int:
        """The breath under way at a time; ``len(self)`` after the last."""
        return int(np.searchsorted(self.end, time_s * self.rate_hz, side="right"))


def detect_breaths(
    flow_l_s: Floats, rate_hz: float, min_half_breath_ml: float | None = None
) -> Breaths:
    """Split flow (inspiration positive, zero at rest) into whole breaths.

    Flow reverses where volume turns and then moves on by at least the minimum half-breath, so
    noise in a pause makes no breath and a sigh hides none. A half-breath that the recording's
    start or end has cut is left out; one that ends just as the recording does is kept.
    """
    volume_ml = _integrate(np.ascontiguousarray(flow_l_s, np.float64), 1000.0 / rate_hz)
    least_ml = min_half_breath_ml or _least_half_breath_ml(flow_l_s, volume_ml)
    turns = _turning_points(volume_ml, float(least_ml))
    turns = turns[: turns.size - 1 + turns.size % 2]
    breaths = Breaths(rate_hz, volume_ml, turns[:-1:2], turns[1::2], turns[2::2])[:]
    if len(breaths) == 0:
        return breaths
    edge = max(round(_EDGE_S * rate_hz), 3)
    first = last = True
    if volume_ml[: breaths.start[0] + 1].max() - volume_ml[breaths.start[0]] < least_ml:
        half_ml, other_ml = breaths.inspired_ml[0], min(breaths.expired_ml[0], breaths.usual_ml)
        first = _is_whole(flow_l_s[:edge][::-1], rate_hz, half_ml, other_ml)
    if volume_ml[breaths.end[-1] :].max() - volume_ml[breaths.end[-1]] < least_ml:
        half_ml, other_ml = breaths.expired_ml[-1], min(breaths.inspired_ml[-1], breaths.usual_ml)
        last = _is_whole(-flow_l_s[-edge:], rate_hz, half_ml, other_ml)
    return breaths[int(not first) : len(breaths) - int(not last)]


def _least_half_breath_ml(flow_l_s: Floats, volume_ml: Floats) -> float:
    """A share of the usual swing. Weighting by volume ignores both noise and sighs."""
    inward = flow_l_s > 0
    swings = np.sort(np.abs(np.diff(volume_ml[np.flatnonzero(inward[1:] != inward[:-1])])))
    if swings.size == 0:
        return _MIN_HALF_BREATH_ML
    running = np.cumsum(swings)
    usual = swings[np.searchsorted(running, _USUAL_QUANTILE * running[-1])]
    return max(_MIN_SHARE * float(usual), _MIN_HALF_BREATH_ML)


def _is_whole(outward_l_s: Floats, rate_hz: float, half_ml: float, other_ml: float) -> bool:
    """Whether a half-breath is over, given its flow on the way to the recording's edge."""
    if half_ml < _EDGE_MIN_SHARE * other_ml:
        return False
    time_s = (np.arange(outward_l_s.size) - (outward_l_s.size - 1) / 2) / rate_hz
    slope = 1000 * (time_s @ outward_l_s) / (time_s @ time_s)
    flow_ml_s = 1000 * outward_l_s.mean() + slope * time_s[-1]
    # Flow is taken to stop at its present rate of fall, and within a quarter second if it idles.
    stop_s = flow_ml_s / -slope / 2 if slope < 0 else np.inf
    return bool(flow_ml_s <= 0 or flow_ml_s * min(stop_s, 0.25) < _EDGE_MISSING_SHARE * half_ml)


@kernel()
def _integrate(flow: Floats, step: float) -> Floats:
    volume = np.empty(flow.size)
    total = 0.0
    for i in range(flow.size):
        if i > 0:
            total += 0.5 * step * (flow[i - 1] + flow[i])
        volume[i] = total
    return volume


@kernel()
def _turning_points(volume: Floats, least: float) -> Ints:
    """Troughs and peaks in turn, from the first trough. The last is not yet confirmed."""
    turns = np.empty(volume.size + 1, np.int64)
    n, best, sign = 0, 0, -1.0
    for i in range(volume.size):
        moved = sign * (volume[i] - volume[best])
        if moved > 0:
            best = i
        elif moved <= -least:
            turns[n] = best
            n, best, sign = n + 1, i, -sign
    turns[n] = best
    return turns[: n + 1]


@kernel()
def _window_means(
    volume: Floats, signal: Floats, first: Ints, last: Ints, low: float, high: float
) -> Floats:
    """The mean by volume. Gas counts once: only volume beyond any so far has weight."""
    means = np.empty(first.size)
    for j in range(first.size):
        origin = volume[first[j]]
        size = volume[last[j]] - origin
        reached, total = low, 0.0
        for i in range(first[j] + 1, last[j] + 1):
            share = min((volume[i] - origin) / size, high)
            if share > reached:
                total += 0.5 * (signal[i - 1] + signal[i]) * (share - reached)
                reached = share
        means[j] = total / (high - low)
    return means


@kernel()
def _carried(volume: Floats, tracer: Floats, first: Ints, last: Ints) -> Floats:
    carried = np.empty(first.size)
    for j in range(first.size):
        total = 0.0
        for i in range(first[j] + 1, last[j] + 1):
            total += 0.5 * (tracer[i - 1] + tracer[i]) * (volume[i] - volume[i - 1])
        carried[j] = total
    return carried
