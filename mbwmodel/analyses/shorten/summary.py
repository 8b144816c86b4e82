"""How well shortened tests do, by method and threshold. All errors are in percent."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mbwmodel.analyses.shorten.baselines import BASELINES
from mbwmodel.analyses.shorten.refits import COMPLETE
from mbwmodel.fitting.calibration import CALIBRATED
from mbwmodel.fitting.thresholds import THRESHOLDS

_KEYS = ["model", "prior", "calibrated", "threshold"]
_POINTS = {"lo": 0.025, "median": 0.5, "hi": 0.975}
_LEAST_USABLE = 0.95  # Of tests that must give a converged result at a recommended threshold.
_OF_MEAN = 0.75  # Of the error of the cohort's mean, that a recommended method must get under.


@dataclass(frozen=True)
class Recommendation:
    """The earliest cut, at 1/``threshold``, at which a method met the error asked for."""

    model: str
    prior: str
    threshold: int
    error_percent: float
    breaths_saved_percent: float
    error_range_percent: tuple[float, float]  # That holds 95% of tests.
    n_results: int = 0  # The tests that those figures rest on.


def summarise(fits: pd.DataFrame, share: float) -> pd.DataFrame:
    """A row for each method, threshold and outcome.

    ``error_*`` and ``width_*`` are the paper's measures, against the same method's result for the
    complete test. The others are against the complete test's standard outcome. Unconverged fits
    stay in, as in the paper. A test with no result is a miss: it is not covered, and its absolute
    error is the greatest. A figure that would rest on such a test is missing.
    """
    keys = ["model", "prior", "calibrated", "test_id"]
    complete = fits[fits["threshold"] == COMPLETE].set_index(keys)[list(CALIBRATED)]
    fits = fits.join(complete.add_suffix("_complete"), on=keys)
    rows = [
        dict(zip(_KEYS, key, strict=True)) | {"outcome": standard} | _measures(group, name, share)
        for key, group in fits.groupby(_KEYS)
        for name, standard in CALIBRATED.items()
        if name == "lci_model" or key[0] not in BASELINES
    ]
    return pd.DataFrame(rows)


def _measures(group: pd.DataFrame, name: str, share: float) -> dict[str, float]:
    fits = group[group[name].notna()]
    lo, median, hi, own = (fits[f"{name}{end}"] for end in ("_lo", "", "_hi", "_complete"))
    standard = fits[CALIBRATED[name]]
    miss = 100 * (median / standard - 1)
    spreads = {
        "error": 100 * (median / own - 1),
        "width": 100 * (hi - lo) / own.fillna(standard),
        "standard_error": miss,
    }
    usable = len(fits) >= _LEAST_USABLE * len(group)
    return {
        "n_tests": len(group),
        "n_fitted": len(fits),
        "unconverged_percent": 100 * fits["converged"].eq(False).mean(),
        "conflict_percent": 100 * fits["conflict"].eq(True).mean(),
        "mean_breaths": group["n_breaths"].mean(),
        "breaths_saved_percent": 100
        * (1 - group["n_breaths"].sum() / group["n_breaths_complete"].sum()),
        **{
            f"{measure}_{point}": values.quantile(level)
            for measure, values in spreads.items()
            for point, level in _POINTS.items()
        },
        "absolute_error_median": _error_within(miss, len(group), 0.5),
        "absolute_error_at_share": _error_within(miss, len(group), share),
        "coverage_percent": 100 * standard.between(lo, hi).sum() / len(group),
        "rms_error": np.sqrt((miss**2).mean()) if usable else np.nan,
        "n_subjects": group["subject"].nunique(),
    }


def _error_within(errors: pd.Series, n_tests: int, share: float) -> float:
    """The size of error that holds this share of all the tests, if enough of them have one."""
    place, sizes = share * (n_tests - 1), np.sort(errors.abs())
    return float(np.interp(place, range(sizes.size), sizes)) if place <= sizes.size - 1 else np.nan


def convergence_table(summary: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table 4: the percentage of fits that did not converge."""
    table = _sampled(summary).pivot(
        index="threshold", columns=["model", "prior"], values="unconverged_percent"
    )
    table.columns = [f"{model}, {prior} prior (%)" for model, prior in table.columns]
    table.insert(0, "cut", [f"1/{t}" if t != COMPLETE else "complete" for t in table.index])
    return table.reset_index(drop=True)


def count_fits(summary: pd.DataFrame) -> tuple[int, int]:
    """How many fits converged, and how many there were."""
    rows = _sampled(summary)
    failed = round((rows["n_fitted"] * rows["unconverged_percent"]).sum() / 100)
    return int(rows["n_fitted"].sum() - failed), int(rows["n_fitted"].sum())


def _sampled(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows that count each fit of a model once."""
    rows = summary.query("outcome == 'lci' and not calibrated")
    return rows[~rows["model"].isin(BASELINES)]


def baseline_error(summary: pd.DataFrame, name: str, threshold: int) -> float:
    """The error within which one of `BASELINES` keeps the share of tests that was asked for."""
    rows = summary[(summary["model"] == name) & (summary["threshold"] == threshold)]
    return float(rows["absolute_error_at_share"].item())


def recommend(summary: pd.DataFrame, error_percent: float) -> Recommendation | None:
    """The calibrated model that meets the error soonest, and at every later threshold too.

    It must clearly beat the cohort's mean. If that meets the error too, nothing has been shown.
    """
    of_mean = baseline_error(summary, "mean", THRESHOLDS[0])
    if of_mean <= error_percent:
        return None
    found, most = [], min(error_percent, _OF_MEAN * of_mean)
    for (model, prior), arm in _calibrated(summary).groupby(["model", "prior"]):
        usable = arm["n_fitted"] / arm["n_tests"] * (1 - arm["unconverged_percent"] / 100)
        meets = (arm["absolute_error_at_share"] <= most) & (usable >= _LEAST_USABLE)
        for row in arm[meets[::-1].cummin()[::-1]].head(1).itertuples():
            numbers = (row.threshold, row.absolute_error_at_share, row.breaths_saved_percent)
            extremes = row.standard_error_lo, row.standard_error_hi
            found.append(Recommendation(model, prior, *numbers, extremes, row.n_fitted))
    return min(found, key=lambda r: (r.threshold, r.error_percent), default=None)


def closest(summary: pd.DataFrame) -> tuple[str, str] | None:
    """The calibrated model and prior with the least error over all thresholds, if there is one."""
    errors = _calibrated(summary).groupby(["model", "prior"])["rms_error"].agg(["count", "mean"])
    ranked = errors[errors["count"] > 0].sort_values(["count", "mean"], ascending=[False, True])
    return next(iter(ranked.index), None)


def _calibrated(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.query(f"outcome == 'lci' and calibrated and threshold != {COMPLETE}")
