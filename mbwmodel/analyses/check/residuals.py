"""Residuals of a fit on the model's log scales, and their partial autocorrelation."""

import numpy as np
from scipy.linalg import solve_toeplitz

from mbwmodel.fitting.posterior import Posterior
from mbwmodel.models.observations import Observations
from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats

SERIES = ("gas", "cevgm", "cevtg")


def log_residuals(series: Series, posterior: Posterior) -> dict[str, Floats]:
    """Observed less the posterior median: log GAS from breath 1, and the log increments."""
    seen, curves = Observations.of(series), posterior.curves()
    fitted = (curves.gas, np.diff(curves.cevgm), np.diff(curves.cevtg))
    residuals = [
        logged.y - np.log(np.median(values, axis=0))[logged.k.astype(int)]
        for logged, values in zip((seen.gas, seen.volume, seen.tracer), fitted, strict=True)
    ]
    residuals[0] = residuals[0][seen.gas.k > 0]
    return dict(zip(SERIES, residuals, strict=True))


def partial_autocorrelation(values: Floats, lags: int) -> Floats:
    """At lags 1 to ``lags``, by the Yule-Walker equations, as R's ``pacf`` gives it."""
    centred = values - values.mean()
    covariance = np.correlate(centred, np.append(centred, np.zeros(lags)), "valid")[::-1]
    return np.array(
        [
            solve_toeplitz(covariance[:lag], covariance[1 : lag + 1])[-1]
            for lag in range(1, lags + 1)
        ]
    )
