"""A posterior in the form in which the study file holds it."""

from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np

from mbwmodel.engines.draws import RUNS, spaced, summarise
from mbwmodel.fitting.estimate import Estimate, estimate
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.posterior import Posterior
from mbwmodel.models.phases import shows_tail
from mbwmodel.models.registry import target_of
from mbwsignal.core.series import Series
from mbwsignal.study import Row, StoredFit
from mbwsignal.support.errors import InputError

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


def for_visit(series: Series, method: Method, posterior: Posterior | None = None) -> Row:
    """What the trial says of the standard LCI and FRC, where that is more than its own outcomes.

    It is the fit if that has the standard definition and is sound. An incomplete test without such
    a fit gets one by the volume model.
    """
    found, basis = None, "complete" if series.end_breath() else "uncalibrated"
    if posterior and posterior.converged and "prior_conflict" not in posterior.flags:
        basis = "calibrated" if "calibrated" in posterior.flags else basis
        if basis == "calibrated" or target_of(method.model).definition == "standard":
            found = Estimate.of(posterior.draws)
    if basis == "uncalibrated":
        with suppress(InputError):
            found = found or estimate(series, method.seed, method.phases)
        if shows_tail(series.washin):
            basis = "washin"
        elif found:
            found = found.with_unseen_tail(series)
    row: Row = {f"trial_{f.name}": getattr(found, f.name, np.nan) for f in fields(Estimate)}
    use = {"complete": "complete", "uncalibrated": "rough"}.get(basis, "rescued")
    return row | {"trial_basis": basis if found else "", "trial_use": use if found else ""}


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
        "divergences": checks.divergences,
        "converged": posterior.converged,
        "flags": ";".join(posterior.flags),
        "reason": " ".join(posterior.flags.values()),
        "n_breaths_fitted": series.n_breaths,
        "last_gas": series.gas[-1],
        "breaths_extrapolated": beyond if series.end_breath() is None else 0,
    }
