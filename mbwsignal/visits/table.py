"""Each visit's row: its result, whether it may be reported, and the consensus checks and means."""

import json
import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from mbwsignal.core.rows import USABLE, Row, number
from mbwsignal.settings import DEFAULTS, Settings, StudySettings
from mbwsignal.settings.learnt import TrialScatter
from mbwsignal.visits.change import NO_CHANGE, add_changes
from mbwsignal.visits.normal import visit_scores
from mbwsignal.visits.order import in_time_order
from mbwsignal.visits.pooling import ASSUMED, Trial, learn_sd, pooled, standard_error
from mbwsignal.visits.reference import reference_applies, z_scores

_PRESCHOOL_YEARS = (2, 6)  # The ages that the ATS preschool statement (2018) covers.
_ONE_VISIT_YEARS = 0.1  # Ages further apart than this are not rounding.
# A visit is rescued if its LCI's error is at most this multiple of what the consensus count of
# complete trials would leave. With three trials and the assumed SD, that is about ±9% for ±6%.
_LIKE_PRECISION = 1.5
# By a result's basis. The sensor's constants are common to a visit's trials, and so is the tail
# that an extrapolation has not seen. These are our own figures, from simulated lungs.
_SHARED_ERROR = {"complete": 0.3, "washin": 0.3, "calibrated": 0.7, "uncalibrated": 0.9}
_Z = 1.96
_PERSON: Row = {"test_date": "", "age_years": math.nan, "sex": ""}
_PERSON |= {"height_cm": math.nan, "weight_kg": math.nan}
_STANDARD = (
    *("lci", "frc_ml", "cev_ml", "lci_5", "m1_m0", "m2_m0"),
    *("scond", "sacin", "scond_vt", "sacin_vt"),
)

Fits = Mapping[str, Row]  # By test id.
FitColumns = Callable[[Sequence[Row]], Row]  # From the fits of a visit's trials, more columns.


class _Result(NamedTuple):
    """A trial's result. ``use`` is complete, rescued or rough."""

    row: Row
    use: str
    lci: Trial
    frc: Trial


def visits_of(
    rows: Iterable[Row],
    fits: Fits,
    settings: Settings = DEFAULTS,
    fit_columns: FitColumns | None = None,
) -> list[Row]:
    """A row for each visit of each known subject, with each subject's in the order of time.

    The tests' ``rows`` gain the columns ``frc_outlier``, ``pooled`` and ``visit_flags``.
    """
    visits = []
    for (subject, _), tests in sorted(by_visit(rows).items()):
        for row in tests:
            row |= {"frc_outlier": 0.0, "pooled": 0.0, "visit_flags": ""}
        if subject:
            visits.append(_visit(tests, fits, settings, fit_columns))
    subjects = groupby(visits, key=lambda visit: visit["subject"])
    visits = [visit for _, own in subjects for visit in in_time_order(list(own))]
    add_changes(visits, settings.learnt.visits)
    return visits


def by_visit(rows: Iterable[Row]) -> dict[tuple[str, str], list[Row]]:
    """The rows of each subject and visit."""
    visits: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        visits.setdefault((str(row["subject"]), str(row["visit"])), []).append(row)
    return visits


def carried(row: Row) -> Row:
    """A manifest's own columns, under names that none of ours has."""
    cells = json.loads(str(text)) if (text := row.get("_carried")) else {}
    return {
        f"manifest_{k}" if k in BLANK_VISIT or k[:1] == "_" else k: cell
        for k, cell in cells.items()
    }


def count_replicates(rows: Iterable[Row]) -> int:
    """How many usable trials share their visit with another, before any review."""
    usable = by_visit(row for row in rows if row["subject"] and row["auto_status"] in USABLE)
    return sum(len(tests) for tests in usable.values() if len(tests) > 1)


def count_followed(rows: Iterable[Row]) -> int:
    """How many usable trials are of a subject with several visits, before any review."""
    usable = by_visit(row for row in rows if row["subject"] and row["auto_status"] in USABLE)
    visits = Counter(subject for subject, _ in usable)
    return sum(len(tests) for (subject, _), tests in usable.items() if visits[subject] > 1)


def learn_scatter(rows: Iterable[Row], fits: Fits) -> TrialScatter:
    """The SDs between the trials of a visit, from those that count in their visits."""
    visits = [
        results
        for tests in by_visit(row for row in rows if row["pooled"]).values()
        if len(results := [r for r in _results(tests, fits) if r.use != "rough"]) > 1
    ]
    lci_sd, lci_degrees = learn_sd([[r.lci for r in v] for v in visits], ASSUMED.lci_sd)
    frc_sd, frc_degrees = learn_sd([[r.frc for r in v] for v in visits], ASSUMED.frc_sd)
    return TrialScatter(
        n_tests=sum(map(len, visits)),
        lci_sd=lci_sd,
        frc_sd=frc_sd,
        degrees=min(lci_degrees, frc_degrees),
    )


def means(rows: Sequence[Row], name: str, with_cv: bool = False) -> Row:
    """The mean of a column over the rows that have it, and its coefficient of variation."""
    values = [value for row in rows if math.isfinite(value := number(row, name))]
    mean = math.fsum(values) / len(values) if values else math.nan
    if not with_cv:
        return {f"{name}_mean": mean}
    squares = math.fsum((value - mean) ** 2 for value in values)
    sd = math.sqrt(squares / (len(values) - 1)) if len(values) > 1 else math.nan
    return {f"{name}_mean": mean, f"{name}_cv_percent": 100 * sd / mean}


def _visit(tests: list[Row], fits: Fits, settings: Settings, fit_columns: FitColumns | None) -> Row:
    counted = [row for row in tests if not row.get("duplicate_of")]
    person = {name: _first(counted or tests, name, blank) for name, blank in _PERSON.items()}
    inliers = _without_outliers(counted, settings.study)
    acceptable = [row for row in inliers if row["status"] == "ok"]
    results = _results(inliers, fits)
    # A rough guess can read a fifth low, so it stands only where there is nothing better.
    results = [result for result in results if result.use != "rough"] or results
    scatter = settings.learnt.trials or ASSUMED
    needed = _trials_needed(number(person, "age_years"), settings.study)
    rescued = _is_rescued(results, needed, scatter)
    frc_ml = [number(row, "frc_ml") for row in acceptable]
    findings = {
        "too_few_trials": len(acceptable) < needed and not rescued,
        "frc_spread": 1 - min(frc_ml, default=1) / max(frc_ml, default=1)
        > settings.study.frc_review_fraction,
        "frc_outlier": len(inliers) < len(counted),
        "details_differ": _details_differ(counted),
        "several_folders": _lie_apart(counted),
        "uncalibrated": any(result.use == "rough" for result in results),
    }
    flags = ";".join(name for name, found in findings.items() if found)
    for row in tests:
        row["visit_flags"] = flags
    for result in results:
        result.row["pooled"] = 1.0
    enough = "consensus" if len(acceptable) >= needed else "rescue" if rescued else "no"
    lci = pooled([result.lci for result in results], scatter.lci_sd, scatter.degrees)
    frc = pooled([result.frc for result in results], scatter.frc_sd, scatter.degrees)
    visit: Row = {
        **{name: _first(tests, name, "") for name in ("subject", "visit")},
        **dict(zip(("lci_visit", "lci_visit_lo", "lci_visit_hi"), lci, strict=False)),
        **dict(zip(("frc_visit_ml", "frc_visit_ml_lo", "frc_visit_ml_hi"), frc, strict=False)),
        "reportable": "no" if findings["details_differ"] else enough,
        "flags": flags,
        "lci_visit_log_sd": lci.log_sd,
        "frc_visit_log_sd": frc.log_sd,
        "n_tests": len(counted),
        "n_pooled": len(results),
        "n_partial": sum(result.use != "complete" for result in results),
        "n_acceptable": len(acceptable),
        "n_needed": needed,
        "repeatable": enough == "consensus"
        and not (findings["frc_spread"] or findings["details_differ"]),
        **person,
        **_consensus_means(acceptable, person),
        "test_ids": ";".join(str(row["test_id"]) for row in acceptable),
    }
    visit |= visit_scores(visit, [r.row for r in results], settings.learnt.normal) | NO_CHANGE
    if fit_columns and fits:
        visit |= fit_columns([fits[t] for row in inliers if (t := str(row["test_id"])) in fits])
    for row in reversed(counted):
        visit |= carried(row)
    return visit


def _first(tests: Sequence[Row], name: str, blank: str | float) -> str | float:
    given = (row.get(name, "") for row in tests)
    return next((value for value in given if value == value and value != ""), blank)


def _without_outliers(tests: list[Row], limits: StudySettings) -> list[Row]:
    """A complete trial whose FRC is far from the others' is left out (ERS/ATS consensus, 2013)."""
    complete = [row for row in tests if row["status"] == "ok"]
    if len(complete) > 2:  # Of two trials that disagree, neither is the odd one.
        median_ml = statistics.median(number(row, "frc_ml") for row in complete)
        for row in complete:
            far = abs(number(row, "frc_ml") / median_ml - 1) > limits.frc_reject_fraction
            row["frc_outlier"] = float(far)
    return [row for row in tests if not row["frc_outlier"]]


def shared_error(fit: Row) -> float:
    """The correlation between the errors of this result and of a like trial's at the same visit."""
    is_measured = fit.get("trial_method") == "standard"
    return 0.0 if is_measured else _SHARED_ERROR.get(str(fit.get("trial_basis")), 0.0)


def _results(tests: Sequence[Row], fits: Fits) -> list[_Result]:
    """Each trial's result. A complete trial that has not been fitted has its standard outcomes."""
    results = []
    for row in tests:
        fit = fits.get(str(row["test_id"]), {})
        names = ("trial_lci", "trial_lci_log_sd", "trial_frc_ml", "trial_frc_log_sd")
        lci, lci_sd, frc_ml, frc_sd = (number(fit, name) for name in names)
        shared = shared_error(fit)
        if row["status"] == "ok" and not math.isfinite(lci + lci_sd + frc_ml + frc_sd):
            spread = math.log(number(row, "lci_hi") / number(row, "lci_lo")) / (2 * _Z)
            lci, frc_ml = number(row, "lci"), number(row, "frc_ml")
            lci_sd, frc_sd, shared = spread if math.isfinite(spread) else 0.0, 0.0, 0.0
        if lci > 0 and frc_ml > 0 and math.isfinite(lci + lci_sd + frc_ml + frc_sd):
            use = "complete" if row["status"] == "ok" else str(fit["trial_use"])
            trials = Trial(math.log(lci), lci_sd, shared), Trial(math.log(frc_ml), frc_sd, shared)
            results.append(_Result(row, use, *trials))
    return results


def _trials_needed(age_years: float, limits: StudySettings) -> int:
    preschool = _PRESCHOOL_YEARS[0] <= age_years < _PRESCHOOL_YEARS[1]
    return limits.min_trials_preschool if preschool else limits.min_trials


def _is_rescued(results: Sequence[_Result], needed: int, scatter: TrialScatter) -> bool:
    """Whether complete and rescued trials together are as many as needed, and about as precise."""
    if len(results) < needed or any(result.use == "rough" for result in results):
        return False
    # A study whose trials agree unusually well is held to the usual precision, and no more.
    by_consensus = max(scatter.lci_sd, ASSUMED.lci_sd) / math.sqrt(needed)
    error = standard_error([result.lci for result in results], scatter.lci_sd)
    return error <= _LIKE_PRECISION * by_consensus


def _details_differ(tests: Sequence[Row]) -> bool:
    """Whether two people, or two visits, seem to share a name."""
    ages = [age for row in tests if not math.isnan(age := number(row, "age_years"))]
    sexes = {row["sex"] for row in tests} - {""}
    return len(sexes) > 1 or (bool(ages) and max(ages) - min(ages) > _ONE_VISIT_YEARS)


def _lie_apart(tests: Sequence[Row]) -> bool:
    """Whether the files lie in several folders, and no one manifest names them all."""
    present = [row for row in tests if row.get("_folder")]
    folders, manifests = ({row[name] for row in present} for name in ("_folder", "_manifest"))
    return len(folders) > 1 and (len(manifests) > 1 or "" in manifests)


def _consensus_means(acceptable: Sequence[Row], person: Row) -> Row:
    columns: Row = {}
    for name in _STANDARD:
        columns |= means(acceptable, name, with_cv=name in ("lci", "frc_ml"))
    lci, frc_ml = number(columns, "lci_mean"), number(columns, "frc_ml_mean")
    age_years, height_cm = number(person, "age_years"), number(person, "height_cm")
    scores = z_scores(lci, frc_ml, age_years, str(person["sex"]), height_cm)
    applies = all(reference_applies(row) for row in acceptable)
    return columns | (scores if applies else dict.fromkeys(scores, math.nan))


BLANK_VISIT = _visit([], {}, DEFAULTS, None)  # The columns that every table of visits has.
