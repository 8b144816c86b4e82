"""The agreement between wash-in and washout, measured on a study's own complete tests."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mbwmodel.fitting.estimate import estimate
from mbwmodel.models.phases import EXACT, Difference, PhaseAgreement
from mbwsignal.core.series import Series
from mbwsignal.study import MBW_VERSION, Row, Study
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import each

# By test id: what each phase gives alone.
Compared = dict[str, dict[str, Any]]
_MOST_TESTS = 30  # They fix the bias to about 1%.


def compare_phases(study: Study, known: Compared, jobs: int | None) -> Compared:
    """Fit each phase alone, in those complete tests for which that is not ``known``.

    A reviewed test counts as it did before its review, so a decision changes no other test.
    """
    results = study.rows("results")

    def stamp(test_id: str) -> str:
        return f"{results[test_id]['series_sha256']} {MBW_VERSION}"

    def reviewed(row: Row) -> bool:
        cells = (value for name, value in row.items() if name.startswith("review"))
        return any(value != "" and value == value for value in cells)

    fit = {t for t, row in results.items() if _has_both(row) and not reviewed(row)}
    held = {t for t in known if t in results and reviewed(results[t])}
    chosen = sorted(fit | held, key=lambda t: (results[t]["sha256"], t))[:_MOST_TESTS]
    due = [t for t in chosen if t in fit and known.get(t, {}).get("stamp") != stamp(t)]
    tests = [(t, series) for t in due if (series := study.series(t))]
    found = {
        t: pair | {"stamp": stamp(t)}
        for t, pair in each(_apart, tests, "", jobs=jobs, threads=True)
    }
    return {t: (known | found)[t] for t in chosen}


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
