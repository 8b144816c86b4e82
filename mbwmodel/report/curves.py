"""A stored fit as the bands and predictive draws of the paper's Figure 3."""

import math
from typing import Any

import numpy as np

from mbwmodel.engines.draws import quantiles
from mbwmodel.models.registry import target_of
from mbwmodel.models.target import Draws, Target
from mbwmodel.models.volume.model import washin_curves
from mbwmodel.report.encoding import floats
from mbwsignal.core.series import Series
from mbwsignal.study import StoredFit
from mbwsignal.support.arrays import Floats

_BAND_DRAWS = 500
_PREDICTIVE_DRAWS = 10
_FURTHEST_BREATH = 500  # θ has no cap, and a washout that barely began can put it anywhere.


def washout_band(series: Series, fit: StoredFit) -> dict[str, Any]:
    """The 2.5%, 50% and 97.5% curves of GAS by breath, as far as θ."""
    target, last = _target(series, fit)
    return {"band": _band(target.curves(_spaced(fit, _BAND_DRAWS), last, None).gas)}


def model_curves(series: Series, fit: StoredFit) -> dict[str, Any]:
    """The same for each of the three series and their steps, and some series drawn from the fit."""
    target, last = _target(series, fit)
    curves = vars(target.curves(_spaced(fit, _BAND_DRAWS), last, None))
    drawn = vars(target.curves(_spaced(fit, _PREDICTIVE_DRAWS), last, np.random.default_rng(1)))
    for each in (curves, drawn):
        each |= {f"{name}_step": np.diff(each[name], prepend=np.nan) for name in ("cevgm", "cevtg")}
    return {
        "bands": {name: _band(rows) for name, rows in curves.items()},
        "predictive": {name: floats(rows) for name, rows in drawn.items()},
    }


def washin_band(series: Series, fit: StoredFit) -> dict[str, Any]:
    """The same three curves for the wash-in's GAS, if the fit used it."""
    if series.washin is None or "washin_gain" not in fit.summary["name"]:
        return {}
    curves = washin_curves(_spaced(fit, _BAND_DRAWS), series.washin.cevgm)
    return {"band": floats(quantiles(curves).T)}


def _target(series: Series, fit: StoredFit) -> tuple[Target, int]:
    """The fit's model, and the last breath to draw it at."""
    model = target_of(str(fit.attributes["model"]))
    target = model(model.observe(series), None)
    fitted = target.observations.series
    if fitted.end_breath() is not None:
        return target, fitted.n_breaths
    theta = fit.summary["median"][list(fit.summary["name"]).index("theta")]
    return target, max(fitted.n_breaths, math.ceil(np.fmin(theta, _FURTHEST_BREATH)))


def _band(rows: Floats) -> dict[str, Any]:
    return floats(quantiles(rows.T.copy()).T)


def _spaced(fit: StoredFit, n: int) -> Draws:
    rows = fit.draws[np.arange(n) * len(fit.draws) // n]
    return dict(zip(fit.summary["name"], rows.T, strict=True))
