"""Advice as the live view draws it: the breaths so far, and where the washout is heading."""

import math
from dataclasses import fields
from typing import Any

from mbwmodel.engines.draws import quantiles
from mbwmodel.fitting.verdict import Advice
from mbwmodel.report.encoding import floats, known

_MOST_AHEAD = 100  # Breaths. A washout that has barely begun can be heading anywhere.


def describe_advice(advice: Advice) -> dict[str, Any]:
    """Its numbers and verdict and, once there is a fit, GAS with its 2.5%, 50% and 97.5% curves."""
    plain = {field.name: getattr(advice, field.name) for field in fields(advice) if field.repr}
    described = known(plain | {"verdict": advice.verdict})
    if (posterior := advice.posterior) is None or not posterior.sampled:
        return described
    ahead = math.ceil(min(_MOST_AHEAD, advice.breaths_left))
    curves = posterior.curves(last_breath=posterior.series.n_breaths + ahead).gas
    band = quantiles(curves.T.copy()).T
    return described | {"gas": floats(posterior.series.gas), "band": floats(band)}
