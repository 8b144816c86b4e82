"""Everything that one test's own view shows."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from mbwmodel.report.curves import fitted_curves, washin_band
from mbwmodel.report.encoding import floats, known, levels
from mbwsignal import Derivation
from mbwsignal.study import Row, StoredFit, Study

_DRAWN_HZ = 50  # Over 40 points a breath for the fastest infant.
_MOST_POINTS = 60_000  # Of one signal: more make zooming sluggish.
_FIT_COLUMNS = (
    *("model", "prior", "engine", "engine_version", "seed", "rhat", "ess", "divergences"),
    *("attempts", "n_breaths_fitted", "last_gas", "breaths_extrapolated"),
)
_PROVENANCE = ("source", "sha256", "auto_status", "duplicate_of", "age_years", "sex", "height_cm")


@np.errstate(all="ignore")  # What overflows is left out of the plot.
def describe_test(study: Study, row: Row, fit_row: Row) -> dict[str, Any]:
    """The data for a test, given its rows of the ``results`` and ``fits`` tables."""
    test_id = str(row["test_id"])
    derivation = study.derivation(test_id)
    z_scores = {name: row.get(name) for name in ("lci_z", "frc_z")}
    detail: dict[str, Any] = {
        "flags": [known(asdict(flag)) for flag in derivation.flags],
        "breaths": {name: floats(values) for name, values in derivation.breaths.items()},
        "signals": _signals(derivation),
        "outcomes": known(derivation.outcomes | z_scores),
        "processing": derivation.processing,
        "provenance": known({name: row.get(name) for name in _PROVENANCE}),
        "settings": study.settings(test_id),
        "diagnostics": known({name: fit_row.get(name) for name in _FIT_COLUMNS}),
    }
    series = derivation.series
    if series is not None and series.washin is not None:
        detail["washin"] = {name: floats(values) for name, values in series.washin.columns.items()}
    if series is not None and (fit := study.fit(test_id)):
        detail["fit"] = {"summary": _summary(fit), **fitted_curves(series, fit)}
        detail.get("washin", {}).update(washin_band(series, fit))
    return detail


def _signals(derivation: Derivation) -> dict[str, Any] | None:
    """Means over blocks of samples, which keep volumes as they are."""
    size = min((signal.size for signal in derivation.signals.values()), default=0)
    if not derivation.rate_hz or not size:
        return None
    block = max(round(derivation.rate_hz / _DRAWN_HZ), math.ceil(size / _MOST_POINTS))
    block = min(block, size)
    whole, weights = size - size % block, np.full(block, 1 / block)
    return {
        "first_s": (block - 1) / 2 / derivation.rate_hz,
        "step_s": block / derivation.rate_hz,
        **{
            name: levels(signal[:whole].reshape(-1, block) @ weights)
            for name, signal in derivation.signals.items()
        },
    }


def _summary(fit: StoredFit) -> list[dict[str, Any]]:
    columns = {name: values.tolist() for name, values in fit.summary.items()}
    rows = zip(*columns.values(), strict=True)
    return [known(dict(zip(columns, values, strict=True))) for values in rows]
