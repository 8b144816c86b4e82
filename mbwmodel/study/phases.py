"""The agreement between wash-in and washout, measured on a study's own complete tests."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mbwmodel.fitting.estimate import estimate
from mbwmodel.models.phases import EXACT, Difference, PhaseAgreement
from mbwsignal.batch import Evidence, Topic
from mbwsignal.core.series import Series
from mbwsignal.settings import Section
from mbwsignal.study import Row
from mbwsignal.support.errors import InputError

# By test id: what each phase gives alone.
Compared = dict[str, dict[str, Any]]
_MOST_TESTS = 30  # They fix the bias to about 1%.


class _Phases(Section):
    n_tests: int
    tests: Compared


def learnt_agreement(tables: dict[str, dict[str, Any]]) -> PhaseAgreement:
    """What the study has learnt, or else what is assumed."""
    return agreement(compared_in(tables))


def compared_in(tables: dict[str, dict[str, Any]]) -> Compared:
    """The tests that it was learnt from."""
    return tables.get("learnt", {}).get("phases", {}).get("tests", {})


def _learn(study: Evidence) -> _Phases:
    chosen = sorted((row["sha256"], t) for t, row in study.rows.items() if _has_both(row))
    tests = [(t, series) for _, t in chosen[:_MOST_TESTS] if (series := study.series(t))]
    found = dict(study.workers.each(_apart, tests, "Learning", threads=True))
    return _Phases(n_tests=len(found), tests=dict(sorted(found.items())))


PHASES = Topic(
    "phases",
    "series",
    1,
    lambda rows: sum(row["auto_status"] == "ok" and "step_share" in row for row in rows),
    _learn,
    lambda table: f"Wash-in and washout were compared in {table['n_tests']} complete tests.",
)


def agreement(compared: Compared) -> PhaseAgreement:
    """What those tests predict of another."""
    pairs = [pair for pair in compared.values() if "washin" in pair]

    def difference(value: str, sd: str) -> Difference:
        def column(name: str, phase: str) -> Any:
            return np.array([pair[phase][name] for pair in pairs])

        shared = np.array([pair["scale_sd"] for pair in pairs])  # The same error in both phases.
        variance = column(sd, "washin") ** 2 + column(sd, "washout") ** 2 - 2 * shared**2
        ratios = column(value, "washin") / column(value, "washout")
        return Difference.of(np.log(ratios), np.sqrt(np.maximum(variance, 0)))

    lci, frc = difference("lci", "lci_log_sd"), difference("frc_ml", "frc_log_sd")
    return PhaseAgreement(lci, frc, len(pairs))


def _has_both(row: Row) -> bool:
    washin_ml = float(row.get("frc_washin_ml", math.nan))
    return row["status"] == "ok" and math.isfinite(washin_ml) and not row.get("duplicate_of")


def _apart(test: tuple[str, Series]) -> tuple[str, dict[str, Any]]:
    test_id, series = test
    try:
        washin = asdict(estimate(series.through(0), 1, EXACT))
        washout = asdict(estimate(replace(series, washin=None), 1))
    except InputError:
        return test_id, {}
    if not np.isfinite([*washin.values(), *washout.values()]).all():
        return test_id, {}
    scale_sd = series.doubt.scale_sd if series.doubt else 0.0
    return test_id, {"washin": washin, "washout": washout, "scale_sd": scale_sd}
