"""A visit's z-scores: GLI's, or for an infant from the subjects that a study marks as controls.

Published limits do not carry over between devices, and GLI's start at the age of 2. Among controls,
a log outcome is a line in log size, plus the variation between infants, plus the visit's own error.
The SD between infants is Paule and Mandel's estimate, as in meta-analysis. A new visit is judged by
Student's t, so that a limit from few controls is wider.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from typing import get_args

import numpy as np
from scipy.special import ndtri, stdtr

from mbwsignal.core.rows import Row, number
from mbwsignal.settings.learnt_visits import NormalLimits, NormalLine, Size
from mbwsignal.support.arrays import Floats
from mbwsignal.support.spreadsheet.columns import name_key
from mbwsignal.visits.change import has_sound_result
from mbwsignal.visits.pooling import t_quantile
from mbwsignal.visits.reference import (
    OLDEST_YEARS,
    YOUNGEST_YEARS,
    lci_upper_limit,
    reference_applies,
    z_scores,
)

FEWEST_CONTROLS = 10
_OUTCOMES = {"lci": ("lci_visit", "lci_visit_log_sd"), "frc": ("frc_visit_ml", "frc_visit_log_sd")}
_YES = {"1", "yes", "y", "true", "x", "control", "ja", "wahr", "oui", "vrai", "si"}
_WITH_SIZE = 0.8  # The share of controls that must have a size, for the limits to go by it.
_BEFORE_BIRTH_YEARS = 0.75  # Age is counted from conception, so that a newborn's has a logarithm.
# How far beyond the controls' range a visit may lie and still be scored, as a factor.
_REACH = {"height_cm": 1.1, "weight_kg": 1.3, "age_years": 1.25, "frc_visit_ml": 2.0}
_CANDIDATE_SDS = np.arange(0, 1, 0.0005)


def visit_scores(visit: Row, trials: Sequence[Row], limits: NormalLimits | None) -> Row:
    """The z-scores of a visit's result, its upper limit of LCI, and where they come from."""
    scores: Row = dict.fromkeys(("lci_visit_z", "frc_visit_z", "lci_upper_limit"), math.nan)
    age_years = number(visit, "age_years")
    if not has_sound_result(visit):
        return scores | {"z_basis": "none: no sound result"}
    if is_infant(visit) and limits:
        scores |= infant_scores(visit, limits)
        return scores | {"lci_z": scores["lci_visit_z"], "frc_z": scores["frc_visit_z"]}
    if is_infant(visit):
        return scores | {"z_basis": f"none: no {'age, and no ' * math.isnan(age_years)}controls"}
    if age_years > OLDEST_YEARS:
        return scores | {"z_basis": f"none: older than {OLDEST_YEARS}"}
    if not all(map(reference_applies, trials)):
        return scores | {"z_basis": "none: nitrogen without the current cross-talk correction"}
    lci, frc_ml, height_cm = (number(visit, n) for n in ("lci_visit", "frc_visit_ml", "height_cm"))
    found = z_scores(lci, frc_ml, age_years, str(visit["sex"]), height_cm)
    scores |= {"lci_visit_z": found["lci_z"], "frc_visit_z": found["frc_z"]}
    return scores | {"lci_upper_limit": lci_upper_limit(age_years), "z_basis": "GLI 2024"}


def control_column(visits: Sequence[Row], controls: str | None) -> str | None:
    """The column that says who is a control, given the setting ``controls``, if a visit has it."""
    wanted = name_key((controls or "control").partition("=")[0])
    names = sorted(set().union(*visits))
    return next((name for name in names if name_key(name) == wanted), None)


def control_visits(visits: Sequence[Row], controls: str | None) -> list[Row]:
    """The visits that are marked by ``COLUMN=VALUE``, or else by a yes in the column `control`."""
    column = control_column(visits, controls)
    marks = {_key(controls.partition("=")[2])} if controls else _YES
    return [visit for visit in visits if column and _key(visit.get(column, "")) in marks]


def is_infant(visit: Row) -> bool:
    """Whether a visit is too young for GLI's limits, or has no age."""
    return not number(visit, "age_years") >= YOUNGEST_YEARS


def learn_limits(controls: Sequence[Row]) -> NormalLimits | None:
    """The limits from those of the controls' visits that are infants', or None if too few are."""
    visits = [visit for visit in controls if is_infant(visit) and has_sound_result(visit)]
    if len(subjects := sorted({visit["subject"] for visit in visits})) < FEWEST_CONTROLS:
        return None
    sizes = {name: [x for v in visits if (x := number(v, name)) >= 0] for name in _REACH}
    return NormalLimits.model_validate(
        {
            "n_tests": int(sum(number(visit, "n_pooled") for visit in visits)),
            "n_subjects": len(subjects),
            "subjects": subjects,
            "ranges": {n: (round(min(x), 3), round(max(x), 3)) for n, x in sizes.items() if x},
            **{outcome: _lines(visits, outcome) for outcome in _OUTCOMES},
        }
    )


def infant_scores(visit: Row, limits: NormalLimits) -> Row:
    """A visit's z-scores and its upper limit of LCI, unless it is unlike the controls in size."""
    for name, (least, most) in limits.ranges.items():
        x, reach = _log_size(name, number(visit, name)), math.log(_REACH[name])
        if x < _log_size(name, least) - reach or x > _log_size(name, most) + reach:
            return {"z_basis": f"none: {name} is outside the controls' range"}
    scores: Row = {"z_basis": f"{limits.n_subjects} controls"}
    for outcome, (value, error) in _OUTCOMES.items():
        for line in getattr(limits, outcome):
            x = 0.0 if line.size == "none" else _log_size(line.size, number(visit, line.size))
            if math.isfinite(away := x - line.centre):
                expected = math.log(line.median) + line.slope * away
                sd = math.hypot(line.sd, number(visit, error), line.median_se, line.slope_se * away)
                t = (math.log(number(visit, value)) - expected) / sd
                z = ndtri(max(stdtr(line.degrees, -abs(t)), 1e-300))
                scores[f"{outcome}_visit_z"] = math.copysign(z, t)
                if outcome == "lci":
                    scores["lci_upper_limit"] = math.exp(expected + t_quantile(line.degrees) * sd)
                break
    return scores


def _key(cell: object) -> str:
    return str(cell).strip().casefold().removesuffix(".0")


def _log_size(name: str, size: float) -> float:
    size += _BEFORE_BIRTH_YEARS * (name == "age_years")
    return math.log(size) if size > 0 else math.nan


def _lines(visits: Sequence[Row], outcome: str) -> list[NormalLine]:
    """A line for each size with an evident slope, the clearest first, and then the flat line."""
    sloping = []
    for size in get_args(Size):
        sized = [visit for visit in visits if math.isfinite(_log_size(size, number(visit, size)))]
        enough = len({visit["subject"] for visit in sized}) >= FEWEST_CONTROLS
        varied = len({visit[size] for visit in sized}) > 1
        if enough and varied and len(sized) >= _WITH_SIZE * len(visits):
            line = _line(sized, outcome, size)
            if abs(line["slope"]) > t_quantile(int(line["degrees"])) * line["slope_se"]:
                sloping.append(NormalLine.model_validate(line | {"size": size}))
    sloping.sort(key=lambda line: line.slope_se / abs(line.slope))
    return [*sloping, NormalLine.model_validate(_line(visits, outcome, None))]


def _line(visits: Sequence[Row], outcome: str, size: str | None) -> dict[str, float]:
    """Weighted least squares. A subject's visits share the weight of one."""
    value, error = (np.array([number(v, name) for v in visits]) for name in _OUTCOMES[outcome])
    counts = Counter(visit["subject"] for visit in visits)
    share = np.array([1 / counts[visit["subject"]] for visit in visits])
    x = np.array([_log_size(size, number(v, size)) if size else 0.0 for v in visits])
    y, degrees = np.log(value), len(counts) - 1 - bool(size)

    def fit(sd: float) -> tuple[float, dict[str, float]]:
        weight: Floats = share / (sd**2 + error**2)
        centre, mean = np.average(x, weights=weight), np.average(y, weights=weight)
        spread = weight @ (x - centre) ** 2 if size else math.inf
        slope = weight @ ((x - centre) * y) / spread
        line = {"centre": centre, "median": math.exp(mean), "median_se": weight.sum() ** -0.5}
        line |= {"slope": slope, "slope_se": spread**-0.5, "sd": sd}
        return weight @ (y - mean - slope * (x - centre)) ** 2, line

    # The weighted sum of squares falls as the SD grows. Take the SD at which it is as expected.
    place = bisect_left(_CANDIDATE_SDS[:-1].tolist(), True, key=lambda sd: fit(sd)[0] <= degrees)
    line = fit(_CANDIDATE_SDS[place])[1]
    return {name: round(float(x), 5) + 0.0 for name, x in line.items()} | {"degrees": degrees}
