"""One recording in fixed units: what every reader returns."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from mbwsignal.core.derivation import Flag
from mbwsignal.core.side_stream import SideStream
from mbwsignal.support.arrays import Floats, median
from mbwsignal.support.errors import InputError

RATE_RANGE_HZ = (20.0, 5000.0)  # Under a factor of 1,000 wide, so seconds and ms cannot be mixed.
MAX_DURATION_S = 4 * 3600.0
# Fractions of expired volume. Spiroware reads end-tidal gas in the narrow window; molar mass is
# noisier, and LungSim reads it in the wide one.
NARROW_END_TIDAL_WINDOW, WIDE_END_TIDAL_WINDOW = (0.90, 0.95), (0.65, 0.95)
MOLAR_MASS_RANGE_G_MOL = (15.0, 60.0)

Gaps = tuple[tuple[float, float], ...]
Clips = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Conventions:
    """How a device's own software reads breaths. Windows are fractions of expired volume."""

    slope_window: tuple[float, float] = (0.70, 0.95)
    min_half_breath_ml: float | None = None  # None: in proportion to the tidal volume.


@dataclass(frozen=True, eq=False)
class Recording:
    """Flow and one gas signal, evenly sampled.

    Parameters
    ----------
    rate_hz
        Samples a second, from 20 to 5,000.
    flow_l_s
        Flow in L/s, with inspiration positive.
    tracer, molar_mass_g_mol
        One of the two: tracer as a volume fraction, or main-stream molar mass.
    tracer_gas
        ``"SF6"`` or ``"N2"``.
    pre_ml, post_ml
        Equipment dead space in mL, between mouth and gas sensor, and beyond the sensor.
    corrected
        Whether flow is already at BTPS and aligned with the gas, so that nothing is estimated.
    conventions, processing, flags
        From a reader: how the device reads breaths, what the file states, and doubts about it.
    gaps_s
        Start and end, in seconds, of each stretch where missing samples are interpolated.
    side_stream
        From a Spiroware file: O2, CO2 and the device's settings. It can stand for ``tracer``.
    clipped
        Deriving fills this in: when flow was clipped (s), and the volume lost each time (mL).

    Raises
    ------
    InputError
        If the signals differ in length, hold NaN, or cannot be in these units.

    Examples
    --------
    >>> flow_l_s = 0.4 * np.sin(np.arange(2000) / 60)
    >>> Recording(100, flow_l_s, tracer=np.full(2000, 0.78), tracer_gas="N2").duration_s
    20.0
    """

    rate_hz: float
    flow_l_s: Floats
    tracer: Floats | None = None
    molar_mass_g_mol: Floats | None = None
    tracer_gas: Literal["SF6", "N2"] = "SF6"
    pre_ml: float | None = None
    post_ml: float | None = None
    corrected: bool = False
    conventions: Conventions = Conventions()
    gaps_s: Gaps = ()
    processing: dict[str, str | float] = field(default_factory=lambda: {"format": "arrays"})
    flags: tuple[Flag, ...] = ()
    side_stream: SideStream | None = None
    clipped: Clips = ()

    def __post_init__(self) -> None:
        given = [name for name in ("tracer", "molar_mass_g_mol") if getattr(self, name) is not None]
        if len(given) > 1 or not (given or self.side_stream):
            raise InputError("Give one gas signal: either tracer or molar_mass_g_mol.")
        if self.tracer_gas not in ("SF6", "N2"):
            raise InputError(f"tracer_gas is {self.tracer_gas!r}. Choose 'SF6' or 'N2'.")
        if not isinstance(self.rate_hz, Real):
            raise InputError(f"rate_hz is {self.rate_hz!r}. Give the samples a second.")
        _check_rate(self.rate_hz)
        for name in ("flow_l_s", *given):
            values = _signal(name, getattr(self, name), np.size(self.flow_l_s))
            object.__setattr__(self, name, values)
            if not np.isfinite(values).all():
                raise InputError(
                    f"{name} is missing at sample {np.argmin(np.isfinite(values))}. Use "
                    "Recording.from_samples, which bridges and flags gaps."
                )
        for name in ("pre_ml", "post_ml"):
            volume = getattr(self, name)
            if volume is not None and not (
                isinstance(volume, Real) and 0 <= float(volume) < np.inf
            ):
                raise InputError(f"{name} is {volume!r}. Give a volume of 0 or more.")
        if given:
            self._check_gas()
        elif self.side_stream is not None:
            _signal("side_stream", self.side_stream.o2, self.flow_l_s.size)

    def _check_gas(self) -> None:
        # The extremes are left out, since a device may mark a lost sample with any value.
        some = self.gas[:: 1 + self.gas.size // 1000]
        level = float(np.clip(some, *np.percentile(some, [5, 95])).mean())
        if self.tracer is not None:
            if not -0.01 <= level <= 1:
                raise InputError(
                    f"The tracer averages {level:.3g}, which is no volume fraction. Check its "
                    "column and unit."
                )
        elif not MOLAR_MASS_RANGE_G_MOL[0] <= level <= MOLAR_MASS_RANGE_G_MOL[1]:
            raise InputError(
                f"Molar mass averages {level:.3g}, but air is 29 g/mol. Check its column and unit."
            )

    @property
    def duration_s(self) -> float:
        """Its length in seconds."""
        return self.flow_l_s.size / self.rate_hz

    @property
    def gas(self) -> Floats:
        """Whichever of ``tracer`` and ``molar_mass_g_mol`` was given."""
        signal = self.molar_mass_g_mol if self.tracer is None else self.tracer
        if signal is None:
            raise InputError("This recording's gases are in side_stream. Derive it for its tracer.")
        return signal

    @property
    def end_tidal_window(self) -> tuple[float, float]:
        """The part of each expiration whose mean is its end-tidal level."""
        return NARROW_END_TIDAL_WINDOW if self.molar_mass_g_mol is None else WIDE_END_TIDAL_WINDOW

    @classmethod
    def from_samples(
        cls,
        time_s: ArrayLike,
        flow_l_s: ArrayLike,
        *,
        tracer: ArrayLike | None = None,
        molar_mass_g_mol: ArrayLike | None = None,
        **fields: Any,
    ) -> Self:
        """Build a recording from time-stamped samples, which may be uneven or hold NaN.

        ``time_s`` is in seconds. The other arguments are those of `Recording`. The result is
        evenly sampled from time 0, and lists in ``gaps_s`` what had to be interpolated.

        Examples
        --------
        >>> time_s = np.delete(np.arange(1000) / 100, range(501, 550))
        >>> Recording.from_samples(time_s, np.sin(time_s), tracer=np.full(951, 0.04)).gaps_s
        ((5.0, 5.5),)
        """
        given = {"flow_l_s": flow_l_s, "tracer": tracer, "molar_mass_g_mol": molar_mass_g_mol}
        time = _signal("time_s", time_s, np.size(time_s))
        signals = {n: _signal(n, v, time.size) for n, v in given.items() if v is not None}
        rate_hz, even, gaps_s = resample(time, signals)
        fields |= even
        return cls(rate_hz, gaps_s=gaps_s, **fields)


def resample(time_s: Floats, signals: dict[str, Floats]) -> tuple[float, dict[str, Floats], Gaps]:
    """The sampling rate, the signals on an even grid from time 0, and the gaps bridged."""
    present = np.isfinite(sum(signals.values(), time_s))
    if not present.all():
        time_s, signals = time_s[present], {name: v[present] for name, v in signals.items()}
    steps = np.diff(time_s)
    interval = _interval_s(time_s, steps)
    elapsed = time_s - time_s[0]
    if steps.max() - steps.min() < 1e-3 * interval:
        return round(1 / interval, 6), signals, ()
    long = steps > 1.5 * interval
    gaps = tuple(zip(elapsed[:-1][long].tolist(), elapsed[1:][long].tolist(), strict=True))
    grid = np.arange(int(elapsed[-1] / interval + 1e-6) + 1) * interval
    return (
        round(1 / interval, 6),
        {n: np.interp(grid, elapsed, v) for n, v in signals.items()},
        gaps,
    )


def _interval_s(time_s: Floats, steps: Floats) -> float:
    if steps.size == 0:
        raise InputError("There are fewer than two complete samples. Export the test again.")
    if steps.min() < 0:
        at = int(np.argmax(steps < 0))
        raise InputError(
            f"Time runs backwards, from {time_s[at]:g} to {time_s[at + 1]:g} s. Keep one test to "
            "a file, with its rows in their recorded order."
        )
    if np.count_nonzero(steps == 0) > 0.01 * steps.size:
        raise InputError("Many samples share a time. Export time with all its digits.")
    if time_s[-1] - time_s[0] > MAX_DURATION_S:
        raise InputError(
            f"Time spans {(time_s[-1] - time_s[0]) / 3600:.3g} hours, over the limit of "
            f"{MAX_DURATION_S / 3600:g}. Check its unit, and keep one test to a file."
        )
    usual = median(steps[:: 1 + steps.size // 500])
    interval = float(steps[(steps > 0) & (steps < 1.9 * usual)].mean()) if usual else np.inf
    _check_rate(1 / interval)
    return interval


def _check_rate(rate_hz: float) -> None:
    if not RATE_RANGE_HZ[0] <= round(rate_hz, 6) <= RATE_RANGE_HZ[1]:
        raise InputError(
            f"The sampling rate comes to {rate_hz:.4g} Hz, outside {RATE_RANGE_HZ[0]:g} to "
            f"{RATE_RANGE_HZ[1]:g} Hz. Check the unit of time."
        )


def _signal(name: str, given: Any, size: int) -> Floats:
    try:
        values = np.require(given, np.float64, ["C", "W", "E"])
    except (TypeError, ValueError):
        raise InputError(f"{name} holds something other than numbers.") from None
    if values.shape != (size,) or size < 2:
        raise InputError(
            f"{name} has shape {values.shape}. Give one-dimensional signals of one length, with "
            "at least two samples."
        )
    return values
