"""A series on the log scales of the paper's likelihood, and the rule for values with no log."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbwmodel.models.phases import ASSUMED, PhaseAgreement
from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError

_FEWEST_GAS = 5  # With breath 0 fitted exactly, four points or fewer leave the posterior improper.
_FEWEST_INCREMENTS = 3
_LEAST_SCATTER = 1e-9


@dataclass(frozen=True, eq=False)
class Logged:
    """The logs of a quantity's positive values, each with its own breath number."""

    k: Floats
    y: Floats

    @classmethod
    def of(cls, values: Floats) -> "Logged":
        """Leave out what has no logarithm. Every other breath keeps its number."""
        k = np.flatnonzero(values > 0)
        return cls(k.astype(np.float64), np.log(values[k]))

    def by_breath(self, n: int) -> Floats:
        """The logs at k from 0 to n − 1, with NaN for those left out."""
        y = np.full(n, np.nan)
        y[self.k.astype(int)] = self.y
        return y

    @cached_property
    def line(self) -> "Line":
        """The least-squares line of y on k."""
        k_mean, y_mean = self.k.mean(), self.y.mean()
        k, y = self.k - k_mean, self.y - y_mean
        k_squares, y_squares = float(k @ k), float(y @ y)
        slope = float(k @ y) / k_squares
        return Line(k_mean, y_mean, slope, k_squares, y_squares, np.sum((y - slope * k) ** 2))


@dataclass(frozen=True)
class Line:
    """All that a normal likelihood needs of points about a straight line."""

    k_mean: float
    y_mean: float
    slope: float
    k_squares: float
    y_squares: float
    residual_squares: float


@dataclass(frozen=True, eq=False)
class Observations:
    """GAS, and the increments from breath k to k + 1 of CEVGM and CEVTG."""

    series: Series
    recorded: Series  # With the breaths that follow the end of the test.
    gas: Logged
    volume: Logged
    tracer: Logged
    phases: PhaseAgreement = ASSUMED

    @classmethod
    def of(cls, series: Series) -> "Observations":
        """`unchecked`, for a series that the paper's likelihood can fit."""
        return cls.unchecked(series).checked()

    @classmethod
    def unchecked(cls, series: Series) -> "Observations":
        """The test proper: breaths after the third one at or under 1/40 are not part of it."""
        recorded, series = series, series.cut()
        volume, tracer = (Logged.of(np.diff(values)) for values in (series.cevgm, series.cevtg))
        return cls(series, recorded, Logged.of(series.gas), volume, tracer)

    @property
    def counts(self) -> tuple[int, int, int]:
        """Points in each of the three likelihoods."""
        return self.gas.k.size, self.volume.k.size, self.tracer.k.size

    @property
    def n_omitted(self) -> int:
        """Zero or negative values, which are left out of their own series alone."""
        return 3 * self.series.n_breaths + 1 - sum(self.counts)

    def stan_data(self) -> dict[str, object]:
        """The data of ``stan/include/observations.stan``."""
        return {
            f"{field}_{name}": value
            for name in ("gas", "volume", "tracer")
            for logged in [getattr(self, name)]
            for field, value in (("n", logged.k.size), ("k", logged.k), ("log", logged.y))
        }

    def checked(self) -> "Observations":
        """The same, if the paper's likelihood gives it a proper posterior."""
        n_gas, *n_increments = self.counts
        too_few = n_gas < _FEWEST_GAS or min(n_increments) < _FEWEST_INCREMENTS
        if self.series.needs_washin or (too_few and self.series.washin):
            raise InputError("The washout is spoilt or too short, and this model uses no wash-in.")
        if too_few:
            raise InputError(
                f"The model needs {_FEWEST_GAS - 1} washout breaths with positive GAS and "
                f"{_FEWEST_INCREMENTS} with positive volume increments; this test has "
                f"{max(n_gas - 1, 0)} and {min(n_increments)}. Record a longer washout."
            )
        if self.gas.line.slope >= 0 or self.gas.k @ self.gas.y >= 0:
            raise InputError("GAS does not fall, so this is no washout. Check the gas column.")
        scatter = {
            "GAS": self.gas.line.residual_squares,
            "CEVGM": self.volume.line.y_squares,
            "CEVTG": self.tracer.line.residual_squares,
        }
        for name, squares in scatter.items():
            if squares < _LEAST_SCATTER**2:
                raise InputError(
                    f"{name} has no noise at all, which leaves the posterior improper. Give "
                    "measured values, not smoothed or nominal ones."
                )
        return self
