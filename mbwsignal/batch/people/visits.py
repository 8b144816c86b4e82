"""A visit's trials together: the consensus repeatability checks, means and their scatter."""

import math
import statistics
from collections.abc import Iterable
from typing import Any

import pandas as pd

from mbwsignal.batch.people.pooling import pooled
from mbwsignal.batch.people.reference import reference_applies, z_scores
from mbwsignal.settings import StudySettings
from mbwsignal.study import Row

_SCHOOL_AGE_YEARS = 6  # The ATS preschool statement (2018) covers children up to this age.
_ONE_VISIT_YEARS = 0.1  # Ages further apart than this are not rounding.
_PERSON = ("age_years", "sex", "height_cm")
_STANDARD = (
    "lci",
    "frc_ml",
    "cev_ml",
    "lci_5",
    "m1_m0",
    "m2_m0",
    "scond",
    "sacin",
    "scond_vt",
    "sacin_vt",
)
_MODEL = ("lci_model", "frc_model_ml")
_WITH_CV = ("lci", "frc_ml", *_MODEL)


def check_visits(rows: Iterable[Row], settings: StudySettings) -> None:
    """Give each row ``frc_outlier`` (1 or 0) and its visit's ``visit_flags``."""
    for (subject, _), tests in _by_visit(rows).items():
        complete = [row for row in tests if row["status"] == "ok" and subject]
        for row in tests:
            row |= {"frc_outlier": 0.0, "visit_flags": ""}
        if len(complete) > 2:  # Of two trials that disagree, neither is the odd one.
            median_ml = statistics.median(row["frc_ml"] for row in complete)
            for row in complete:
                far = abs(row["frc_ml"] / median_ml - 1) > settings.frc_reject_fraction
                row["frc_outlier"] = float(far)
        frc_ml = [row["frc_ml"] for row in complete if not row["frc_outlier"]]
        preschool = any(row["age_years"] < _SCHOOL_AGE_YEARS for row in tests)
        needed = settings.min_trials_preschool if preschool else settings.min_trials
        spread = 1 - min(frc_ml) / max(frc_ml) if frc_ml else 0
        findings = {
            "too_few_trials": len(frc_ml) < needed,
            "frc_spread": spread > settings.frc_review_fraction,
            "frc_outlier": len(frc_ml) < len(complete),
            "details_differ": _details_differ(tests),
        }
        for row in tests if subject else ():
            row["visit_flags"] = ";".join(name for name, found in findings.items() if found)


def _details_differ(tests: list[Any]) -> bool:
    """Whether two people, or two visits, seem to share a name."""
    ages = [row["age_years"] for row in tests if not math.isnan(row["age_years"])]
    sexes = {row["sex"] for row in tests} - {""}
    return len(sexes) > 1 or (bool(ages) and max(ages) - min(ages) > _ONE_VISIT_YEARS)


def visits_table(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each visit of each known subject."""
    fitted = [name for name in _MODEL if results[name].notna().any()]
    rows = results.assign(converged=results["converged"].fillna(False)).to_dict("records")
    visits = [
        _summary(tests, fitted)
        for (subject, _), tests in sorted(_by_visit(rows).items())
        if subject
    ]
    return pd.DataFrame(visits, columns=list(_summary([], fitted)))


def _by_visit(rows: Iterable[Any]) -> dict[tuple[str, str], list[Any]]:
    visits: dict[tuple[str, str], list[Any]] = {}
    for row in rows:
        visits.setdefault((row.get("subject", ""), row.get("visit", "")), []).append(row)
    return visits


def _summary(tests: list[Any], fitted: list[str]) -> dict[str, Any]:
    def first(name: str, otherwise: Any = "") -> Any:
        given = (row.get(name, "") for row in tests)
        return next((value for value in given if value == value and value != ""), otherwise)

    inliers = [row for row in tests if not row.get("frc_outlier")]
    acceptable = [row for row in inliers if row["status"] == "ok"]
    trials = [row for row in inliers if not row.get("duplicate_of") or row in acceptable]
    flags = first("visit_flags")
    extrapolated = ["uncalibrated"] * any(r.get("trial_basis") == "uncalibrated" for r in trials)
    summary = {
        "subject": first("subject"),
        "visit": first("visit"),
        "n_tests": sum(not row.get("duplicate_of") or row in acceptable for row in tests),
        "n_acceptable": len(acceptable),
        "repeatable": bool(acceptable) and not set(flags.split(";")) - {"", "frc_outlier"},
        "flags": ";".join(filter(None, [flags, *extrapolated])),
        **pooled(trials),
        **_means(acceptable, _STANDARD),
    }
    if fitted:
        modelled = [r for r in inliers if r["converged"] and "prior_conflict" not in r["flags"]]
        modelled = [row for row in modelled if not _redefined(row)]
        uncalibrated = sum("uncalibrated" in row["flags"] for row in modelled)
        summary |= {"n_model": len(modelled), "n_uncalibrated": uncalibrated}
        summary |= _means(modelled, fitted)
    person = {name: first(name, "" if name == "sex" else math.nan) for name in _PERSON}
    scores = z_scores(summary["lci_mean"], summary["frc_ml_mean"], **person)
    applies = all(reference_applies(row) for row in acceptable)
    summary |= person | (scores if applies else dict.fromkeys(scores, math.nan))
    return summary | {"test_ids": ";".join(row["test_id"] for row in acceptable)}


def _redefined(row: Any) -> bool:
    """Whether calibration has turned the model's own definition of LCI into the standard one."""
    return "calibrated" in row["flags"].split(";") and row.get("model_definition") != "standard"


def _means(rows: list[Any], names: Iterable[str]) -> dict[str, float]:
    means = {}
    for name in names:
        values = [row[name] for row in rows if math.isfinite(row.get(name, math.nan))]
        means[f"{name}_mean"] = mean = statistics.fmean(values) if values else math.nan
        if name in _WITH_CV:
            sd = statistics.stdev(values) if len(values) > 1 else math.nan
            means[f"{name}_cv_percent"] = 100 * sd / mean
    return means
