"""How well a wash-in foretells its washout. No figure is published, so each study gives its own."""

from dataclasses import dataclass

import numpy as np

from mbwsignal.core.series import END_FRACTION, Series
from mbwsignal.support.arrays import Floats

# Before any test is seen: the SD of the bias, and the scale of the half-normal scatter beyond the
# fits' own errors. Together they make 5%, a little over the 4.2% between a visit's trials.
_BIAS_SD, _SCATTER_SCALE = 0.036, 0.05
_SCATTERS = np.linspace(0.001, 0.4, 400)
_DEEP_GAS = 0.08  # A wash-in that gets this far shows the tail.
_DECIMALS = 3  # Coarse, so that a small change to one test seldom refits the others.


@dataclass(frozen=True)
class Difference:
    """The log of an outcome by the wash-in over that by the washout: its mean, and its SD."""

    bias: float
    sd: float

    @classmethod
    def of(cls, log_ratios: Floats, errors: Floats) -> "Difference":
        """What complete tests, each with its standard error, predict of another."""
        variance = errors**2 + _SCATTERS[:, None] ** 2
        precision = np.sum(1 / variance, axis=1) + _BIAS_SD**-2
        bias = np.sum(log_ratios / variance, axis=1) / precision
        misfit = np.sum(log_ratios**2 / variance + np.log(variance), axis=1) - bias**2 * precision
        log_weight = -0.5 * (misfit + np.log(precision) + (_SCATTERS / _SCATTER_SCALE) ** 2)
        mass = np.cumsum(np.exp(log_weight - log_weight.max()))
        i = np.searchsorted(mass, mass[-1] / 2)  # The median scatter.
        sd = np.sqrt(_SCATTERS[i] ** 2 + 1 / precision[i])
        return cls(round(float(bias[i]), _DECIMALS), round(float(sd), _DECIMALS))


@dataclass(frozen=True)
class PhaseAgreement:
    """The differences in LCI and FRC, and the number of tests that they were measured on."""

    lci: Difference
    frc: Difference
    n_tests: int = 0


_UNKNOWN, _NONE = Difference.of(np.empty(0), np.empty(0)), Difference(0.0, 0.001)
ASSUMED = PhaseAgreement(_UNKNOWN, _UNKNOWN)
EXACT = PhaseAgreement(_NONE, _NONE)  # For the wash-in's own outcomes.


def share_left(series: Series) -> float:
    """The share of a washout that is not there, on the log scale of GAS."""
    if series.end_breath() is not None:
        return 0.0
    return float(1 - np.log(np.clip(series.gas[-1], END_FRACTION, 1)) / np.log(END_FRACTION))


def shows_tail(washin: Series | None) -> bool:
    """Whether there is a wash-in that gets far enough to stand in for the end of the washout."""
    return washin is not None and bool(washin.gas[-1] < _DEEP_GAS)
