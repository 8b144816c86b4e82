"""Everything that one test's own view shows."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from mbwmodel.report.curves import model_curves, washin_band, washout_band
from mbwmodel.report.encoding import floats, known, levels
from mbwmodel.report.facts import fact_sheets, posterior_facts
from mbwmodel.report.reasons import plain_reason
from mbwmodel.study.flags import FLAGS
from mbwsignal import Derivation, Flag
from mbwsignal.core.series import END_FRACTION
from mbwsignal.study import Row, Study, flag_names

_DRAWN_HZ = 50  # Over 40 points a breath for the fastest infant.
_MOST_POINTS = 60_000  # Of one signal: more make zooming sluggish.
# With one of these the result is probably wrong, so the view says it before anything else.
_ON_TOP = ("low_lci", "maybe_nitrogen", "result_not_converged", "dead_space_unknown")
_OF_RESULT = ("low_lci", "result_not_converged", "result_fallback")  # Of the flags of fitting.
_SHOWN_OTHERWISE = ("review", "needs_setting")  # As the decision, and as why there is no result.
_MODEL_TITLES = {"paper": "The paper's model", "volume": "The volume model"}


@np.errstate(all="ignore")  # What overflows is left out of the plot.
def describe_test(study: Study, row: Row, fit_row: Row) -> dict[str, Any]:
    """The data for a test, given its rows of the ``results`` and ``fits`` tables."""
    test_id = str(row["test_id"])
    derivation = study.derivation(test_id)
    detail: dict[str, Any] = {
        "basis": _basis(study, row, fit_row),
        "flags": _flags(derivation, fit_row),
        "breaths": {name: floats(values) for name, values in derivation.breaths.items()},
        "signals": _signals(derivation),
        "tracer": derivation.processing.get("tracer", "Tracer"),
        "end_fraction": END_FRACTION,
        "facts": fact_sheets(derivation, row),
    }
    if (series := derivation.series) is None:
        return detail
    if series.washin is not None:
        detail["washin"] = {"gas": floats(series.washin.gas)}
    if not fit_row:  # A test that a reviewer has rejected still has its fits in its file.
        return detail
    if fit := study.fit(test_id, "result"):
        detail["result"] = washout_band(series, fit) | posterior_facts(fit, fit_row, "trial_")
        detail.get("washin", {}).update(washin_band(series, fit))
    detail["fit"] = {
        "title": _MODEL_TITLES.get(str(fit_row["model"]), f"The {fit_row['model']} model"),
        "flags": [_words(name) for name in flag_names(fit_row) if name not in _OF_RESULT],
    }
    if fit := study.fit(test_id):
        detail["fit"] |= model_curves(series, fit) | posterior_facts(fit, fit_row, "")
    return detail


def _basis(study: Study, row: Row, fit_row: Row) -> str:
    """How the test got its result, or why it has none. A failed fit has a flag to say so."""
    if row["status"] in ("rejected", "error") or not fit_row.get("trial_reason"):
        return plain_reason(study, row)
    has_failed = any(name in _OF_RESULT for name in flag_names(fit_row))
    return "" if has_failed else str(fit_row["trial_reason"])


def _flags(derivation: Derivation, fit_row: Row) -> list[dict[str, Any]]:
    """Those that bear on the result, the weightiest first."""
    flags = [flag for flag in derivation.flags if flag.name not in _SHOWN_OTHERWISE]
    new = set(flag_names(fit_row)) - {flag.name for flag in flags}
    flags += [Flag(name, "") for name in _OF_RESULT if name in new]
    flags.sort(key=lambda flag: flag.effect == "note")
    return [
        known(asdict(flag)) | _words(flag.name) | {"on_top": flag.name in _ON_TOP} for flag in flags
    ]


def _words(name: str) -> dict[str, str]:
    """A study of an earlier release can hold a flag that has no words any more."""
    if (entry := FLAGS["test"].get(name) or FLAGS["model"].get(name)) is None:
        return {"title": "Note"}
    return {"title": entry.title, "consequence": entry.consequence, "action": entry.action}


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
