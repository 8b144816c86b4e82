"""Learning the complete tests' outcomes from their shortened curves and fits."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mbwmodel.engines.draws import LEVELS
from mbwmodel.fitting.calibration import CALIBRATED, Calibration
from mbwmodel.fitting.curve import PREDICTORS
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.regression import Regression, SlopePrior
from mbwmodel.fitting.thresholds import ThresholdRegression, enough, log_unit, slope_prior
from mbwsignal.core.series import Series

_MODEL_WEIGHT, _MODEL_WEIGHT_SD = 0.3, 0.3  # Against the curve's own prediction.


def learn_calibration(fits: pd.DataFrame, method: Method) -> Calibration | None:
    """The regressions of one method's rows of `run_refits`, or None if there are too few."""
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
                name: [_at_threshold(name, *cut) for cut in cuts.items()] for name in CALIBRATED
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


def with_model(curve: SlopePrior) -> SlopePrior:
    """A last slope for the model's estimate. What weight that gains, the curve's slopes lose."""
    trade = np.append(-curve.slopes, 1)
    return SlopePrior(
        np.append(curve.slopes, 0) + _MODEL_WEIGHT * trade,
        np.pad(curve.covariance, (0, 1)) + _MODEL_WEIGHT_SD**2 * np.outer(trade, trade),
        curve.error_sd,
    )


def _enough(rows: pd.DataFrame) -> bool:
    return enough(rows["subject"].tolist())


def _at_threshold(name: str, threshold: int, rows: pd.DataFrame) -> ThresholdRegression:
    subjects, outcomes = rows["subject"].to_numpy(), rows[CALIBRATED[name]].to_numpy()
    readings = list(rows.itertuples())  # Each row has the fields of a `Reading`.
    curve = ThresholdRegression.learn(name, threshold, readings, outcomes, subjects.tolist())
    if not _enough(fits := rows[rows["converged"].eq(True)]):
        return curve
    unit = log_unit(name, fits["frc_seen_ml"].to_numpy())
    x = np.column_stack([np.log(fits[list(PREDICTORS)].to_numpy()), np.log(fits[name]) - unit])
    y = np.log(fits[CALIBRATED[name]].to_numpy()) - unit
    prior = with_model(slope_prior(name, threshold))
    combined = Regression.learn(x, y, fits["subject"].to_numpy(), prior)
    widest = float(np.log(fits[f"{name}_hi"] / fits[f"{name}_lo"]).max())
    return curve.model_copy(update={"combined": combined, "widest": widest})
