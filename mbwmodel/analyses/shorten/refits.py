"""Cutting complete tests short and fitting them again, never with a prior that has seen them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from mbwmodel.analyses.cohort.members import Member
from mbwmodel.fitting.calibration import CALIBRATED, depth
from mbwmodel.fitting.method import Method
from mbwsignal.core.series import END_FRACTION
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress, each

COMPLETE = round(1 / END_FRACTION)
THRESHOLDS = (3, 4, 5, 10, 20, 30)  # The paper's cuts, at one over these.
_CUTS = (*THRESHOLDS, COMPLETE)
_FOLDS, _LEAVE_ONE_OUT = 5, 10  # With up to ten subjects, each is a fold of its own.


@dataclass(frozen=True)
class Refit:
    """One test, to be cut at each threshold and fitted by one method."""

    member: Member
    fold: int
    method: Method


def folds_of(members: Sequence[Member], seed: int) -> dict[str, int]:
    """Deal the subjects into folds at random."""
    subjects = sorted({member.subject for member in members})
    n = len(subjects) if len(subjects) <= _LEAVE_ONE_OUT else _FOLDS
    turns = np.random.default_rng(seed).permutation(len(subjects)) % n
    return dict(zip(subjects, turns.tolist(), strict=True))


def run_refits(
    refits: Sequence[Refit],
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each test, method and threshold. A cut too short to fit has no estimates."""
    threads = refits[0].method.suits_threads(len(refits) * len(_CUTS))
    done = each(
        _fit_cuts, refits, "Refitting", jobs=jobs, threads=threads, scheduler=scheduler,
        progress=progress,
    )  # fmt: skip
    table = pd.DataFrame([row for rows in done for row in rows])
    return table.sort_values(["model", "prior", "test_id", "threshold"], ignore_index=True)


def _described(member: Member, fold: int, threshold: int) -> dict[str, object]:
    cut, standard = member.series.cut(1 / threshold), member.series.standard()
    assert standard is not None
    return {
        "test_id": member.test_id,
        "subject": member.subject,
        "fold": fold,
        "threshold": threshold,
        "n_breaths": cut.n_breaths,
        "n_breaths_complete": member.series.cut().n_breaths,
        "depth": depth(cut),
        "extrapolated": cut.end_breath() is None,
        "lci": standard.lci,
        "frc_ml": standard.frc_ml,
    }


def _fit_cuts(refit: Refit) -> list[dict[str, object]]:
    rows, provenance = [], refit.method.provenance
    for threshold in _CUTS:
        row: dict[str, object] = {name: provenance[name] for name in ("model", "prior")}
        rows.append(row := row | _described(refit.member, refit.fold, threshold))
        try:
            posterior = refit.method.fit(refit.member.series.cut(1 / threshold))
        except InputError:
            continue
        row |= {"converged": posterior.converged, "conflict": "prior_conflict" in posterior.flags}
        for name in CALIBRATED:
            row |= dict(
                zip((f"{name}_lo", name, f"{name}_hi"), posterior.interval(name), strict=True)
            )
    return rows


def regression_baseline(members: Sequence[Member], folds: dict[str, int]) -> pd.DataFrame:
    """The same rows for a plain predictor: log LCI regressed on log turnover at the threshold.

    Each fold is predicted from the others, with the regression's own 95% prediction interval.
    """
    blocks = []
    for threshold in THRESHOLDS:
        rows = pd.DataFrame([_described(m, folds[m.subject], threshold) for m in members])
        early = [member.series.standard(1 / threshold) for member in members]
        x, y = np.log([o.lci if o else np.nan for o in early]), np.log(rows["lci"].to_numpy())
        for fold in rows["fold"].unique():
            held = (rows["fold"] == fold).to_numpy()
            n, line = np.sum(~held), stats.linregress(x[~held], y[~held])
            leverage = 1 + 1 / n + (x[held] - x[~held].mean()) ** 2 / (n * x[~held].var())
            residual_sd = np.std(y[~held] - line.slope * x[~held], ddof=2)
            reach = stats.t.ppf(0.975, n - 2) * residual_sd * np.sqrt(leverage)
            for suffix, side in (("", 0), ("_lo", -1), ("_hi", 1)):
                predicted = line.intercept + line.slope * x[held] + side * reach
                rows.loc[held, f"lci_model{suffix}"] = np.exp(predicted)
        blocks.append(rows.assign(model="regression", prior="none", converged=True, conflict=False))
    return pd.concat(blocks, ignore_index=True)
