"""The tracer balance, which gives the model its efficiency and so FRC."""

import numpy as np

from mbwsignal.core.series import Series
from mbwsignal.support.errors import InputError

_LEAST_BALANCE_SE = 0.002
_EARLY_BALANCE_SE = 0.08  # How unlike the whole washout its first breath is.
_PHASE_BALANCE_SD = 0.015  # How unlike the washout the wash-in is.


def _balance(series: Series) -> tuple[float, float]:
    """The log of tracer expired over what end-tidal gas would carry, and its error."""
    carried, expired = series.gas[1:] * np.diff(series.cevgm), np.diff(series.cevtg)
    if min(carried.sum(), expired.sum()) <= 0:
        raise InputError("No tracer is expired. Check the cevgm and cevtg columns.")
    ratio = expired.sum() / carried.sum()
    error = np.linalg.norm(expired - ratio * carried) / expired.sum()
    error = np.hypot(error, _EARLY_BALANCE_SE * series.gas[-1] ** 2)
    return float(np.log(ratio)), max(float(error), _LEAST_BALANCE_SE)


def pooled_balance(series: Series) -> tuple[float, float]:
    """`_balance` of both phases, each by its precision."""
    found = [_balance(series)] if series.n_breaths else []
    if series.washin:
        balance, error = _balance(series.washin.cut())
        found.append((balance, float(np.hypot(error, _PHASE_BALANCE_SD))))
    balances, errors = np.array(found).T
    return float(np.average(balances, weights=errors**-2)), float(np.sum(errors**-2) ** -0.5)
