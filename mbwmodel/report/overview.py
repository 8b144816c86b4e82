"""The rows that the page opens with: one for each test, and one for each visit."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.report.encoding import records
from mbwmodel.report.reviewing import review_columns
from mbwmodel.report.trials import trial_words, with_results
from mbwmodel.report.visits import describe_visits
from mbwsignal.core.series import END_FRACTION
from mbwsignal.study import Study

_TEST_COLUMNS = (
    *("test_id", "subject", "visit", "status", "flags", "reason", "n_breaths", "end_breath"),
    *("lci", "frc_ml", "cev_ml", "frc_outlier", "tracer", "crosstalk", "pre_ml", "post_ml"),
    *(
        outcome + end
        for outcome in ("lci_model", "frc_model_ml", "cev_model_ml", "theta")
        for end in ("", "_lo", "_hi")
    ),
    *("lci_lo", "lci_hi", "step_share", "step_tau_s", "expired_gain", "co2_wander_g_mol"),
    *("model", "prior", "engine", "converged", "duration_s", "review", "review_last_breath"),
    *("review_washout_start_s", "review_pre_ml", "review_post_ml", "review_note"),
    *(outcome + end for outcome in ("trial_lci", "trial_frc_ml") for end in ("", "_lo", "_hi")),
    *("trial_use", "trial_reason", "duplicate_of", "pooled"),
)
_MIXED = (
    "This study holds nitrogen tests from before and after the cross-talk correction of Spiroware "
    "3.3.1. The older ones read higher, so do not compare the two kinds."
)
_UNFITTED = (
    "This study is unfinished, or was made by an earlier release. Complete tests show their "
    "standard outcomes, and no shortened test is rescued. Run the study again to finish it."
)
_NO_ROWS: dict[str, Any] = {"columns": [], "data": []}
NO_STUDY = {"tests": _NO_ROWS, "visits": _NO_ROWS, "end_fraction": END_FRACTION}


def describe_study(study: Study, keys: Mapping[str, str]) -> dict[str, Any]:
    """The tables of tests and visits. ``keys`` say where each test's own data is."""
    results = study.results()
    return _described(study, results, keys) | {"notices": _notices(results)}


def _notices(results: pd.DataFrame) -> list[str]:
    """What is amiss with the study as a whole."""
    usable = results[results["status"].isin(["ok", "incomplete"])]
    nitrogen = usable.reindex(columns=["crosstalk"])[usable["tracer"] == "N2"]
    found = {
        _MIXED: {"legacy", "current"} <= set(nitrogen["crosstalk"]),
        _UNFITTED: len(usable) and usable["trial_lci"].isna().all(),
    }
    return [notice for notice, holds in found.items() if holds]


def describe_visits_of(study: Study, test_ids: Collection[str]) -> dict[str, Any]:
    """The same tables for some tests' subjects: a visit's result moves the next one's change."""
    results = study.results()
    named = results["test_id"].isin(test_ids)
    wanted = named | results["subject"].isin(set(results["subject"][named]) - {""})
    return (
        _described(study, results[wanted].reset_index(drop=True), {}) if named.any() else NO_STUDY
    )


def _described(study: Study, results: pd.DataFrame, keys: Mapping[str, str]) -> dict[str, Any]:
    results = results.assign(**{k: np.nan for k in ("converged", "lci_model") if k not in results})
    results["converged"] = results["converged"].astype("boolean")
    rescued = results["trial_use"] == "rescued"
    shown = with_results(results)
    tests = shown.reindex(columns=_TEST_COLUMNS).assign(
        key=results["test_id"].map(keys),
        outcome=results["status"].mask(rescued, "rescued"),
        cause=results.get("cause", ""),
    )
    tests = tests.join(trial_words(shown, study.decisions()))
    visits = study.visits().merge(results[["subject", "visit"]].drop_duplicates())
    return {
        "tests": records(tests.join(review_columns(study, results))),
        "visits": records(describe_visits(visits, results)),
        "end_fraction": END_FRACTION,
    }
