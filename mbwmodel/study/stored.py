"""A posterior in the form in which the study file holds it."""

from typing import Any

import numpy as np

from mbwmodel.engines.draws import RUNS, spaced, summarise
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.posterior import Posterior
from mbwsignal.study import Row, StoredFit

_STORED_DRAWS = 1000


def stored(posterior: Posterior, method: Method) -> tuple[StoredFit | None, Row]:
    """The test's ``fit`` group, and the fitted half of its row of ``results.csv``."""
    summary = summarise(posterior.draws, posterior.diagnostics)
    if "curve_only" in posterior.flags:
        return None, _row(posterior, summary)
    attributes: Row = {
        "prior_json": method.prior.model_dump_json(exclude={"tests"}) if method.prior else "",
        "calibration_json": method.calibration.model_dump_json() if method.calibration else "",
        "chains": RUNS,
    }
    draws = np.column_stack(list(spaced(posterior.draws, _STORED_DRAWS).values()))
    return StoredFit(posterior.provenance | attributes, summary, draws), _row(posterior, summary)


def _row(posterior: Posterior, summary: dict[str, Any]) -> Row:
    series, checks, row = posterior.series, posterior.diagnostics, dict(posterior.provenance)
    for i, name in enumerate(summary["name"]):
        row |= {name: summary["median"][i]}
        row |= {f"{name}_{end}": summary[end][i] for end in ("lo", "hi")}
    beyond = max(float(row.get("theta", np.nan)) - series.n_breaths, 0)
    return row | {
        "rhat": checks.rhat.max(),
        "ess": np.round(checks.ess.min()),
        "divergences": checks.divergences,
        "converged": posterior.converged,
        "flags": ";".join(posterior.flags),
        "reason": " ".join(posterior.flags.values()),
        "n_breaths_fitted": series.n_breaths,
        "last_gas": series.gas[-1],
        "breaths_extrapolated": beyond if series.end_breath() is None else 0,
    }
