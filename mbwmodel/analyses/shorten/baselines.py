"""What can be had with no model: the standard that a model has to beat."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mbwmodel.analyses.cohort.members import Member
from mbwmodel.analyses.shorten.refits import described
from mbwmodel.engines.draws import LEVELS
from mbwmodel.fitting.thresholds import THRESHOLDS
from mbwsignal.support.arrays import Floats

# Each one's name under ``model``, and the columns on whose logs it regresses log LCI.
BASELINES = {"mean": [], "regression": ["turnover_at_breath"], "smoothed": ["turnover"]}


def baseline_rows(members: Sequence[Member], folds: dict[str, int]) -> pd.DataFrame:
    """Rows like those of `run_refits`, each fold predicted from the others by least squares."""
    blocks = []
    for threshold in THRESHOLDS:
        rows = pd.DataFrame([described(m, folds[m.subject], threshold) for m in members])
        y, fold = np.log(rows["lci"].to_numpy()), rows["fold"].to_numpy()
        for name, columns in BASELINES.items():
            design = np.column_stack([np.ones(len(rows)), np.log(rows[columns].to_numpy(float))])
            known, points = np.isfinite(design).all(axis=1), np.full((len(rows), 3), np.nan)
            for held in (fold == each for each in np.unique(fold)):
                others = known & ~held
                if others.sum() > design.shape[1]:
                    points[held] = _predicted(design[others], y[others], design[held])
            lo, median, hi = np.exp(points.T)
            estimates = {"lci_model_lo": lo, "lci_model": median, "lci_model_hi": hi}
            blocks.append(rows.assign(model=name, prior="none", **estimates))
    return pd.concat(blocks, ignore_index=True).assign(converged=True, conflict=False)


def _predicted(design: Floats, y: Floats, new: Floats) -> Floats:
    """The textbook prediction and its 95% interval, which takes the tests as independent."""
    inverse, degrees = np.linalg.pinv(design), len(design) - design.shape[1]
    line = inverse @ y
    variance = np.sum((y - design @ line) ** 2) / degrees * (1 + np.sum((new @ inverse) ** 2, 1))
    return np.asarray((new @ line)[:, None] + np.outer(np.sqrt(variance), stdtrit(degrees, LEVELS)))
