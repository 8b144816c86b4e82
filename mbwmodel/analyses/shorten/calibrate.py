"""Learning the complete tests' outcomes from their shortened curves and fits."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mbwmodel.engines.draws import LEVELS
from mbwmodel.fitting.calibration import CALIBRATED, Calibration
from mbwmodel.fitting.curve import PREDICTORS
from mbwmodel.fitting.lessons import Lesson, log_unit
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.regression import Belief, Regression
from mbwsignal.core.series import Series

FEWEST_FITS, _FEWEST_SUBJECTS = 8, 5  # At a threshold, from which a regression may be learnt.

# What to expect before any test is seen, by threshold: the slopes on `PREDICTORS`, their SDs, and
# the SD of the error. They span the slopes of the simulated families, from infants to long tails.
_EXPECTED = {
    "lci_model": {
        3: (1.1, 0.35, 0.1, 0.6, 0.25, 0.35, 0.06),
        10: (1.4, 0.2, -0.2, 0.55, 0.17, 0.4, 0.04),
        30: (1.1, 0.03, -0.1, 0.12, 0.05, 0.2, 0.02),
    },
    "frc_model_ml": {
        3: (0.5, 0.4, 0.25, 0.35, 0.2, 0.25, 0.04),
        10: (0.2, 0.17, 0.1, 0.2, 0.1, 0.15, 0.015),
        30: (0.03, 0.02, 0.0, 0.05, 0.03, 0.05, 0.005),
    },
}
_MODEL_WEIGHT, _MODEL_WEIGHT_SD = 0.3, 0.3  # Against the curve's own prediction.


def learn_calibration(fits: pd.DataFrame, method: Method) -> Calibration | None:
    """The lessons of one method's rows of `run_refits`, or None if there are too few."""
    readable = fits[fits["extrapolated"] & fits["turnover"].notna()]
    cuts = {threshold: rows for threshold, rows in readable.groupby("threshold") if _enough(rows)}
    if not cuts:
        return None
    return Calibration.model_validate(
        {name: method.provenance[name] for name in ("model", "prior", "prior_digest")}
        | {
            "format_version": Calibration.newest_version,
            "shallowest": 1 / min(cuts),
            "corrections": {
                name: [_lesson(name, *cut) for cut in cuts.items()] for name in CALIBRATED
            },
        }
    )


def cross_calibrated(
    fits: pd.DataFrame, method: Method, series: Mapping[str, Series]
) -> pd.DataFrame:
    """The same rows, each fold as the other folds would calibrate it; NaN where they would not.

    ``series`` holds each complete test by its id.
    """
    columns = [f"{name}{end}" for name in CALIBRATED for end in ("_lo", "", "_hi")]
    values = fits[columns].to_numpy(np.float64, copy=True)
    for fold in fits["fold"].unique():
        calibration = learn_calibration(fits[fits["fold"] != fold], method)
        held = np.flatnonzero((fits["fold"] == fold) & fits["extrapolated"])
        for at, row in zip(held, fits.iloc[held].itertuples(), strict=True):
            own = {"lci_model": values[at, :3], "frc_model_ml": values[at, 3:]}
            found = calibration and calibration.predict(
                series[row.test_id].cut(1 / row.threshold), own if row.converged == 1 else {}
            )
            logs = [p.quantiles(LEVELS) for p in found.values()] if found else np.nan
            values[at] = np.exp(logs).ravel()
    return fits.assign(**{column: values[:, i] for i, column in enumerate(columns)})


def belief_at(name: str, threshold: float) -> Belief:
    """The prior of the regression on the curve, interpolated in log threshold."""
    table = _EXPECTED[name]
    *numbers, error_sd = (
        np.interp(np.log(threshold), np.log(list(table)), column)
        for column in np.transpose(list(table.values()))
    )
    slopes, sds = np.reshape(numbers, (2, -1))
    return Belief(slopes, np.diag(sds**2), error_sd)


def with_model(curve: Belief) -> Belief:
    """A last slope for the model's estimate. What weight that gains, the curve's slopes lose."""
    trade = np.append(-curve.slopes, 1)
    return Belief(
        np.append(curve.slopes, 0) + _MODEL_WEIGHT * trade,
        np.pad(curve.covariance, (0, 1)) + _MODEL_WEIGHT_SD**2 * np.outer(trade, trade),
        curve.error_sd,
    )


def _enough(rows: pd.DataFrame) -> bool:
    return len(rows) >= FEWEST_FITS and rows["subject"].nunique() >= _FEWEST_SUBJECTS


def _lesson(name: str, threshold: int, rows: pd.DataFrame) -> Lesson:
    subjects = rows["subject"].to_numpy()
    unit = log_unit(name, rows["frc_seen_ml"].to_numpy())
    x, y = np.log(rows[list(PREDICTORS)].to_numpy()), np.log(rows[CALIBRATED[name]].to_numpy())
    belief, fitted = belief_at(name, threshold), rows["converged"].eq(True).to_numpy()
    combined, widest = None, 0.0
    if _enough(rows[fitted]):
        both = np.column_stack([x, np.log(rows[name].to_numpy()) - unit])[fitted]
        combined = Regression.learn(both, (y - unit)[fitted], subjects[fitted], with_model(belief))
        widest = np.log(rows[f"{name}_hi"] / rows[f"{name}_lo"])[fitted].max()
    return Lesson(
        depth=1 / threshold,
        n_tests=len(rows),
        n_subjects=len(set(subjects)),
        turnovers=(rows["turnover"].min(), rows["turnover"].max()),
        frc_seen_ml=(rows["frc_seen_ml"].min(), rows["frc_seen_ml"].max()),
        widest=widest,
        curve=Regression.learn(x, y - unit, subjects, belief),
        combined=combined,
    )
