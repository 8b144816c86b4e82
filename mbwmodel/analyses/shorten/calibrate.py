"""Measuring what a method's extrapolations get wrong, against the complete tests' outcomes."""

import numpy as np
import pandas as pd

from mbwmodel.fitting.calibration import CALIBRATED, Calibration, Correction
from mbwmodel.fitting.method import Method

FEWEST_FITS = 8  # Fits at a threshold from which a correction may be learnt.


def learn_calibration(fits: pd.DataFrame, method: Method) -> Calibration | None:
    """The corrections for one method's rows of `run_refits`, or None if there are too few."""
    cuts = [rows for _, rows in _informative(fits).groupby("threshold") if len(rows) >= FEWEST_FITS]
    if not cuts:
        return None
    return Calibration.model_validate(
        {name: method.provenance[name] for name in ("model", "prior", "prior_digest")}
        | {
            "shallowest": 1 / cuts[0]["threshold"].iloc[0],
            "corrections": {name: [_correction(c, name) for c in cuts] for name in CALIBRATED},
        }
    )


def cross_calibrated(fits: pd.DataFrame, method: Method) -> pd.DataFrame:
    """The same rows, each fold corrected by what the other folds teach; NaN if they teach none."""
    corrected = fits.copy()
    for fold, held in fits[fits["extrapolated"]].groupby("fold"):
        calibration = learn_calibration(fits[fits["fold"] != fold], method)
        for name in CALIBRATED:
            columns = [f"{name}_lo", name, f"{name}_hi"]
            corrected.loc[held.index, columns] = np.nan
            if calibration:
                known = held[held["depth"] <= calibration.shallowest]
                values, depths = known[columns].to_numpy(), known[["depth"]].to_numpy()
                corrected.loc[known.index, columns] = calibration.corrected(
                    name, values, values[:, 1:2], depths
                )
    return corrected


def _informative(fits: pd.DataFrame) -> pd.DataFrame:
    return fits[fits["extrapolated"] & fits["converged"].eq(True)]


def _correction(fits: pd.DataFrame, name: str) -> Correction:
    lo, median, hi = np.log(fits[[f"{name}_lo", name, f"{name}_hi"]].to_numpy().T)
    error = median - np.log(fits[CALIBRATED[name]].to_numpy())
    bias = np.median(error)
    # By how much each interval would have to stretch to hold the truth (conformal prediction).
    stretch = np.abs(error - bias) / np.maximum(
        np.where(error > bias, median - lo, hi - median), 1e-6
    )
    widening = max(1.0, float(np.quantile(stretch, 0.95, method="median_unbiased")))
    return Correction(
        depth=fits["depth"].median(),
        bias=bias,
        widening=widening,
        n_tests=len(fits),
        estimates=(fits[name].min(), fits[name].max()),
    )
