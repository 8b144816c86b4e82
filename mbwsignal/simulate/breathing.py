"""Irregular breathing, made up or taken from a flow trace, as lung volume over time."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import find_peaks, lfilter

from mbwsignal.support.arrays import Floats, Ints
from mbwsignal.support.errors import InputError

_SHAPE_POINTS = 201  # Samples of one half-breath's shape.
_INSPIRED_SHARE = 0.44  # Of a breath's duration.
_MEMORY = 0.4  # Correlation of one breath's size, and of its end level, with the next one's.
_MOST_SDS = 2.5  # Anything further out is an artefact, and is added as one.
_LEAST_SWING = 0.3  # Of a trace's typical volume range, for a swing to count as a breath.


@dataclass(frozen=True, eq=False)
class Breaths:
    """Breath i runs from ``level_ml[i]`` up to ``peak_ml[i]`` and down to ``level_ml[i + 1]``.

    Volumes are above FRC. ``seconds`` has columns for inspiration, expiration and the pause after
    it. ``shapes[shape[i]]`` holds the share of each half-breath done at even steps in time.
    """

    level_ml: Floats
    peak_ml: Floats
    seconds: Floats
    shape: Ints
    shapes: Floats

    def sample(self, stop: int, rate_hz: float) -> tuple[Floats, Ints]:
        """Volume at the edges of the samples, and each breath's three starts (as in ``seconds``).

        The starts have one more row, for the end of the last breath.
        """
        counts = np.rint(self.seconds[:stop] * rate_hz).astype(np.int64)
        counts[:, :2] = np.maximum(counts[:, :2], 2)
        counts = counts.ravel()
        starts = np.concatenate([[0], np.cumsum(counts)])
        level, peak = self.level_ml[: stop + 1], self.peak_ml[:stop]
        begin = np.column_stack([level[:-1], peak, level[1:]]).ravel()
        change = np.diff(begin, append=level[-1])
        row = (2 * self.shape[:stop, None] + np.array([0, 1, 1])).ravel()
        part = np.repeat(np.arange(counts.size), counts)
        phase = (np.arange(part.size) - starts[part]) / counts[part]
        position = row[part] * _SHAPE_POINTS + phase * (_SHAPE_POINTS - 1)
        done = np.interp(position, np.arange(self.shapes.size), self.shapes.ravel())
        volume_ml = np.append(begin[part] + change[part] * done, level[-1])
        return volume_ml, np.append(starts, starts[[-1, -1]]).reshape(-1, 3)


@dataclass(frozen=True)
class Breathing:
    """How a subject breathes; by default, a sleeping infant.

    Parameters
    ----------
    tidal_ml, rate_per_min
        The mean tidal volume in mL, and breaths a minute.
    tidal_cv, timing_cv
        The coefficients of variation of a breath's size, and of the length of each half.
    level_sd
        The SD of end-expiratory volume, as a share of the tidal volume.
    trace
        From `from_flow`. Its breaths are repeated, scaled to the tidal volume and rate, and their
        own irregularity takes the place of the other fields.

    Examples
    --------
    >>> flow_l_s = np.pi / 8 * np.sin(np.pi / 2 * np.arange(4000) / 100)
    >>> adult = Breathing.from_flow(flow_l_s, rate_hz=100)
    >>> round(adult.tidal_ml), round(adult.rate_per_min)
    (500, 15)
    """

    tidal_ml: float = 35.0
    rate_per_min: float = 42.0
    tidal_cv: float = 0.08
    timing_cv: float = 0.08
    level_sd: float = 0.025
    trace: Breaths | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not (self.tidal_ml > 0 and self.rate_per_min > 0):
            raise InputError("tidal_ml and rate_per_min must both be positive.")

    @classmethod
    def from_flow(cls, flow_l_s: ArrayLike, rate_hz: float) -> "Breathing":
        """The breathing of a flow trace (inspiration positive), less its offset and drift."""
        flow = np.asarray(flow_l_s, dtype=np.float64)
        if flow.ndim != 1 or flow.size < 2 or not np.isfinite(flow).all():
            raise InputError("The flow trace must be one column of numbers, with none missing.")
        volume_ml = np.cumsum(flow - flow.mean()) * 1000 / rate_hz
        trace = _split(volume_ml, rate_hz)
        return cls(_tidal_ml(trace), 60 / _period_s(trace), trace=trace)

    def draw(self, count: int, rng: np.random.Generator) -> Breaths:
        """``count`` breaths."""
        if self.trace is not None:
            return self._repeat(self.trace, count, int(rng.integers(self.trace.peak_ml.size)))
        size = np.exp(self.tidal_cv * _wander(count, rng) - self.tidal_cv**2 / 2)
        level_ml = self.tidal_ml * self.level_sd * _wander(count + 1, rng)
        shares = np.array([_INSPIRED_SHARE, 1 - _INSPIRED_SHARE, 0])
        jitter = np.exp(self.timing_cv * rng.standard_normal((count, 3)))
        seconds = 60 / self.rate_per_min * shares * jitter * np.sqrt(size)[:, None]
        # Inspiratory flow peaks midway; passive expiration peaks early and tails off.
        phase = np.linspace(0, 1, _SHAPE_POINTS)
        shapes = (1 - np.cos(np.pi * np.array([[phase, phase * (1.35 - 0.35 * phase)]]))) / 2
        peak_ml = (level_ml[:-1] + level_ml[1:]) / 2 + self.tidal_ml * size
        return Breaths(level_ml, peak_ml, seconds, np.zeros(count, dtype=np.int64), shapes)

    def _repeat(self, trace: Breaths, count: int, first: int) -> Breaths:
        order = (first + np.arange(count + 1)) % trace.peak_ml.size
        gain = self.tidal_ml / _tidal_ml(trace)
        seconds = trace.seconds[order[:-1]] * 60 / self.rate_per_min / _period_s(trace)
        level_ml, peak_ml = gain * trace.level_ml[order], gain * trace.peak_ml[order[:-1]]
        return Breaths(level_ml, peak_ml, seconds, order[:-1], trace.shapes)


def _wander(count: int, rng: np.random.Generator) -> Floats:
    """Autocorrelated standard scores."""
    scores = lfilter([np.sqrt(1 - _MEMORY**2)], [1, -_MEMORY], rng.standard_normal(count))
    return np.clip(scores, -_MOST_SDS, _MOST_SDS)


def _tidal_ml(breaths: Breaths) -> float:
    return float(np.mean(breaths.peak_ml - breaths.level_ml[1:]))


def _period_s(breaths: Breaths) -> float:
    return float(breaths.seconds.sum(axis=1).mean())


def _split(volume_ml: Floats, rate_hz: float) -> Breaths:
    """The whole breaths of a volume trace, levelled so that the last one leads into the first."""
    swing_ml = np.subtract(*np.percentile(volume_ml, [90, 10]))
    troughs, _ = find_peaks(-volume_ml, prominence=_LEAST_SWING * swing_ml)
    if troughs.size < 4:
        raise InputError("The flow trace holds fewer than three whole breaths. Give a longer one.")
    first, last = troughs[0], troughs[-1]
    slope = (volume_ml[last] - volume_ml[first]) / (last - first)
    volume_ml = volume_ml - slope * np.arange(volume_ml.size)
    volume_ml -= volume_ml[troughs].mean()
    turns = np.repeat(troughs, 2)[:-1]
    turns[1::2] = [a + np.argmax(volume_ml[a:b]) for a, b in pairwise(troughs)]
    times = np.linspace(turns[:-1], turns[1:], _SHAPE_POINTS, axis=1)
    halves = np.interp(times, np.arange(volume_ml.size), volume_ml)
    shapes = (halves - halves[:, :1]) / (halves[:, -1:] - halves[:, :1])
    seconds = np.pad(np.diff(turns).reshape(-1, 2) / rate_hz, ((0, 0), (0, 1)))
    return Breaths(
        volume_ml[troughs],
        volume_ml[turns[1::2]],
        seconds,
        np.arange(troughs.size - 1),
        shapes.reshape(-1, 2, _SHAPE_POINTS),
    )
