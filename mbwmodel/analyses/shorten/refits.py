"""Cutting complete tests short and fitting them again, never with a prior that has seen them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace

import numpy as np
import pandas as pd

from mbwmodel.analyses.cohort.members import Member
from mbwmodel.fitting.calibration import CALIBRATED
from mbwmodel.fitting.curve import Reading, depth, read_curve
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.thresholds import THRESHOLDS
from mbwsignal.core.series import END_FRACTION
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress, each

COMPLETE = round(1 / END_FRACTION)
_CUTS = (*THRESHOLDS, COMPLETE)
_FITTED = ("converged", "conflict", *(n + end for n in CALIBRATED for end in ("_lo", "", "_hi")))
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
    """A row for each test, method and threshold. A cut that the model refuses has no estimates."""
    threads = refits[0].method.suits_threads(len(refits) * len(_CUTS))
    done = each(
        _fit_cuts, refits, "Refitting", jobs=jobs, threads=threads, scheduler=scheduler,
        progress=progress,
    )  # fmt: skip
    table = pd.DataFrame([row for rows in done for row in rows])
    table = table.reindex(columns=list(dict.fromkeys([*table, *_FITTED])))
    return table.sort_values(["model", "prior", "test_id", "threshold"], ignore_index=True)


def described(member: Member, fold: int, threshold: int) -> dict[str, object]:
    """What a cut shows with no model, beside the complete test's standard outcomes."""
    cut, standard = member.series.cut(1 / threshold), member.series.standard()
    early, reading = cut.standard(1 / threshold), read_curve(cut, 1 / threshold)
    assert standard is not None
    assert early is not None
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
        "turnover_at_breath": early.lci if early.lci > 0 else np.nan,
        **(asdict(reading) if reading else {field.name: np.nan for field in fields(Reading)}),
    }


def _fit_cuts(refit: Refit) -> list[dict[str, object]]:
    rows, provenance = [], refit.method.provenance
    washout = replace(refit.member.series, washin=None)
    for threshold in _CUTS:
        row: dict[str, object] = {name: provenance[name] for name in ("model", "prior")}
        rows.append(row := row | described(refit.member, refit.fold, threshold))
        try:
            posterior = refit.method.fit(washout.cut(1 / threshold))
        except InputError:
            continue
        row |= {"converged": posterior.converged, "conflict": "prior_conflict" in posterior.flags}
        for name in CALIBRATED:
            row |= dict(
                zip((f"{name}_lo", name, f"{name}_hi"), posterior.interval(name), strict=True)
            )
    return rows
