"""The right answer for a simulated test, from its known breaths and its noise-free tracer.

Nothing here uses the code that analyses recordings, so the two cannot share a mistake.
"""

from dataclasses import dataclass

import numpy as np

from mbwsignal.core.series import Series
from mbwsignal.simulate.lung import Apparatus
from mbwsignal.support.arrays import Floats, Ints

START_BREATHS = 3  # Whose mean end-tidal level is the starting concentration.
ONE_FORTIETH, CONFIRMING_BREATHS = 0.025, 2  # The end of a test, and the breaths that follow it.


@dataclass(frozen=True, eq=False)
class Truth:
    """A simulated test, free of noise and artefacts.

    Attributes
    ----------
    true_frc_ml
        The gas in the lung as the washout starts, in mL.
    frc_ml, cev_ml, lci, end_breath
        The standard method's outcomes, in mL, turnovers and breaths. If the test never gets to 1/40
        they are NaN, and ``end_breath`` is None.
    series
        The exact series that they are read from.

    Examples
    --------
    >>> k = np.arange(21)
    >>> truth = Truth.of(Series(0.8**k, 500 * k, 2000 * (1 - 0.8**k)), true_frc_ml=2000)
    >>> truth.end_breath, round(truth.lci, 2)
    (17, 4.25)
    """

    true_frc_ml: float
    frc_ml: float
    cev_ml: float
    lci: float
    end_breath: int | None
    series: Series

    @classmethod
    def of(cls, series: Series, true_frc_ml: float) -> "Truth":
        """Read the standard outcomes from a noise-free series."""
        end = end_breath(series, ONE_FORTIETH)
        if end is None:
            return cls(true_frc_ml, np.nan, np.nan, np.nan, None, series)
        frc_ml, cev_ml = float(series.cevtg[end] / (1 - series.gas[end])), float(series.cevgm[end])
        return cls(true_frc_ml, frc_ml, cev_ml, cev_ml / frc_ml, end, series)


def end_breath(series: Series, fraction: float) -> int | None:
    """The first breath that is at or under a level, as are the two after it."""
    under = series.gas <= fraction
    ends = np.flatnonzero(under[:-2] & under[1:-1] & under[2:])
    return int(ends[0]) if ends.size else None


def first_breaths(series: Series, last: int) -> Series:
    """Breaths 0 to ``last``."""
    return Series(series.gas[: last + 1], series.cevgm[: last + 1], series.cevtg[: last + 1])


def until_confirmed(series: Series) -> Series:
    """The series as far as the third breath under 1/40, if it gets there."""
    end = end_breath(series, ONE_FORTIETH)
    return series if end is None else first_breaths(series, end + CONFIRMING_BREATHS)


def exact_series(
    sensor_ml: Floats,
    tracer: Floats,
    starts: Ints,
    zero: int,
    apparatus: Apparatus,
    window: tuple[float, float],
) -> Series:
    """The three series, from the volume and tracer level of each sample at the sensor.

    ``starts`` is as `Breaths.sample` gives it, ``zero`` the row of breath 0, and ``window`` the
    part of the expired volume over which the end-tidal level is averaged.
    """
    out_ml = np.maximum(-sensor_ml, 0)
    expired_ml = np.concatenate([[0], np.cumsum(out_ml)])
    expired_tracer = np.concatenate([[0], np.cumsum(out_ml * tracer)])
    begin, end = expired_ml[starts[:-1, 1]], expired_ml[starts[:-1, 2]]
    low, high = (begin + share * (end - begin) for share in window)
    within = np.interp([low, high], expired_ml, expired_tracer)
    end_tidal = (within[1] - within[0]) / (high - low)
    start_level = end_tidal[zero + 1 - START_BREATHS : zero + 1].mean()

    gas = np.concatenate([[1], end_tidal[zero + 1 :] / start_level])
    net_ml = np.concatenate([[0], np.cumsum(-sensor_ml * tracer)])[starts[zero + 1 :, 0]]
    breath_ml = (end - begin)[zero + 1 :] - apparatus.pre_ml - apparatus.post_ml
    return Series(
        gas,
        np.concatenate([[0], np.cumsum(breath_ml)]),
        (net_ml - net_ml[0]) / start_level - apparatus.pre_ml * (1 - gas),
    )
