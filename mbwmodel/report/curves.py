"""A stored fit as the bands and predictive draws of the paper's Figure 3."""

import math
from typing import Any

import numpy as np

from mbwmodel.engines.draws import quantiles
from mbwmodel.models.registry import target_of
from mbwmodel.models.target import Draws
from mbwmodel.models.volume.model import washin_curves
from mbwmodel.report.encoding import floats
from mbwsignal.core.series import Series
from mbwsignal.study import StoredFit

_BAND_DRAWS = 500
_PREDICTIVE_DRAWS = 10
_FURTHEST_BREATH = 500  # θ has no cap, and a washout that barely began can put it anywhere.


def fitted_curves(series: Series, fit: StoredFit) -> dict[str, Any]:
    """The 2.5%, 50% and 97.5% curves by breath, as far as θ, and some series drawn from the fit."""
    model = target_of(str(fit.attributes["model"]))
    target = model(model.observe(series), None)
    names, fitted = list(fit.summary["name"]), target.observations.series
    last = fitted.n_breaths
    if fitted.end_breath() is None:
        theta = fit.summary["median"][names.index("theta")]
        last = max(last, math.ceil(np.fmin(theta, _FURTHEST_BREATH)))

    curves = vars(target.curves(_spaced(fit, _BAND_DRAWS), last, None))
    drawn = vars(target.curves(_spaced(fit, _PREDICTIVE_DRAWS), last, np.random.default_rng(1)))
    for each in (curves, drawn):
        each |= {f"{name}_step": np.diff(each[name], prepend=np.nan) for name in ("cevgm", "cevtg")}
    return {
        "bands": {name: floats(quantiles(rows.T.copy()).T) for name, rows in curves.items()},
        "predictive": {name: floats(rows) for name, rows in drawn.items()},
    }


def washin_band(series: Series, fit: StoredFit) -> dict[str, Any]:
    """The same three curves for the wash-in's GAS, if the fit used it."""
    if series.washin is None or "washin_gain" not in fit.summary["name"]:
        return {}
    curves = washin_curves(_spaced(fit, _BAND_DRAWS), series.washin.cevgm)
    return {"band": floats(quantiles(curves).T)}


def _spaced(fit: StoredFit, n: int) -> Draws:
    rows = fit.draws[np.arange(n) * len(fit.draws) // n]
    return dict(zip(fit.summary["name"], rows.T, strict=True))
