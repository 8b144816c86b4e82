"""A posterior in the form in which the study file holds it."""

from typing import Any

import numpy as np

from mbwmodel.engines.draws import RUNS, spaced, summarise
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.posterior import Posterior
from mbwmodel.fitting.result import Result
from mbwmodel.models.registry import target_of
from mbwsignal.study import Row, StoredFit

_STORED_DRAWS, _RESULT_DRAWS = 1000, 400
_IN_RESULT = {"lci_model": "trial_lci", "frc_model_ml": "trial_frc_ml", "cev_model_ml": "cev_ml"}


def stored(posterior: Posterior, method: Method) -> tuple[StoredFit | None, Row]:
    """The test's ``fit`` group, and the fitted half of its row of ``results.csv``."""
    summary = summarise(posterior.draws, posterior.diagnostics)
    if not posterior.sampled:
        return None, _row(posterior, summary)
    attributes: Row = {
        "prior_json": method.prior.model_dump_json(exclude={"tests"}) if method.prior else "",
        "calibration_json": method.calibration.model_dump_json() if method.calibration else "",
        "chains": RUNS,
    }
    draws = np.column_stack(list(spaced(posterior.draws, _STORED_DRAWS).values()))
    return StoredFit(posterior.provenance | attributes, summary, draws), _row(posterior, summary)


def stored_result(result: Result) -> StoredFit | None:
    """The test's ``result`` group, if its result was sampled."""
    if (fit := result.posterior) is None:
        return None
    draws = {_IN_RESULT.get(name, name): values for name, values in fit.draws.items()}
    attributes = fit.provenance | {"basis": result.basis, "chains": RUNS}
    kept = np.column_stack(list(spaced(draws, _RESULT_DRAWS).values()))
    return StoredFit(attributes, summarise(draws, fit.diagnostics), kept)


def _row(posterior: Posterior, summary: dict[str, Any]) -> Row:
    series, checks, row = posterior.series, posterior.diagnostics, dict(posterior.provenance)
    for i, name in enumerate(summary["name"]):
        row |= {name: summary["median"][i]}
        row |= {f"{name}_{end}": summary[end][i] for end in ("lo", "hi")}
    beyond = max(float(row.get("theta", np.nan)) - series.n_breaths, 0)
    return row | {
        "model_definition": target_of(str(row["model"])).definition,
        "rhat": checks.rhat.max(),
        "ess": np.round(checks.ess.min()),
        "divergences": checks.divergences if posterior.sampled else np.nan,
        "converged": posterior.converged if posterior.sampled else np.nan,
        "flags": ";".join(posterior.flags),
        "reason": " ".join(posterior.flags.values()),
        "n_breaths_fitted": series.n_breaths,
        "last_gas": series.gas[-1],
        "breaths_extrapolated": beyond if series.end_breath() is None else 0,
    }
