"""What a study learns for the results of its incomplete tests, and from which of its tests."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from mbwmodel.fitting.result import (
    LearntCalibration,
    LearntPhases,
    Trial,
    learn_calibration,
    learn_phases,
)
from mbwmodel.fitting.result.phases import MOST_PAIRS
from mbwmodel.fitting.result.trial import kind_of
from mbwmodel.fitting.thresholds import FEWEST_CUTS, enough
from mbwsignal.batch import Evidence, Topic
from mbwsignal.study import Row

_MOST_OF_A_KIND = 200  # More would narrow a calibrated interval by a fiftieth at most.


def _learn_calibration(study: Evidence) -> LearntCalibration | None:
    chosen = [row for rows in _kinds(study.rows.values()).values() for row in _spread(rows)]
    trials = [
        Trial.of(series, row) for row in chosen if (series := study.series(str(row["test_id"])))
    ]
    learnt = learn_calibration(trials)
    return learnt if learnt.cuts else None


def _kinds(rows: Iterable[Row]) -> dict[str, list[Row]]:
    """The complete tests of each kind that has enough. Sensors are not told apart here."""
    kinds = defaultdict(list)
    for row in rows:
        if row["status"] == "ok":
            breath_ml = float(row["cev_ml"]) / float(row["end_breath"])
            kinds[kind_of(breath_ml, str(row["tracer"]))].append(row)
    return {kind: own for kind, own in kinds.items() if enough([*map(_subject, own)])}


def _spread(rows: list[Row]) -> list[Row]:
    """As many as are worth reading, from as many subjects as can be, whatever their names."""
    taken: Counter[str] = Counter()

    def turn(row: Row) -> int:
        taken[_subject(row)] += 1
        return taken[_subject(row)]

    return sorted(sorted(rows, key=_digest), key=turn)[:_MOST_OF_A_KIND]


def _lacks_a_kind(table: dict, rows: Collection[Row]) -> bool:
    learnt = [cut.get("kind", "") for cut in table.get("cuts", ())]
    unreviewed = (row for row in rows if row["auto_status"] == "ok")
    return not all(any(has.startswith(kind) for has in learnt) for kind in _kinds(unreviewed))


def _say_calibration(table: dict) -> str:
    return (
        f"A test that stops early, with no wash-in to go by, is predicted from "
        f"{table.get('n_tests', 0)} complete tests."
    )


def _learn_phases(study: Evidence) -> LearntPhases | None:
    both = [
        row
        for row in study.rows.values()
        if row["status"] == "ok" and math.isfinite(float(row.get("frc_washin_ml", math.nan)))
    ]
    chosen = (study.series(str(row["test_id"])) for row in sorted(both, key=_digest)[:MOST_PAIRS])
    learnt = learn_phases(list(filter(None, chosen)), study.workers)
    return learnt if learnt.n_tests else None


def _say_phases(table: dict) -> str:
    lci, frc = (math.expm1(table.get(name, 0)) for name in ("lci_bias", "frc_bias"))
    return (
        f"A wash-in differs from its washout by {lci:+.1%} in LCI and {frc:+.1%} in FRC, judging "
        f"by {table.get('n_tests', 0)} complete tests."
    )


def _subject(row: Row) -> str:
    return str(row["subject"] or row["test_id"])


def _digest(row: Row) -> str:
    return str(row["series_sha256"])


def _count_complete(rows: Iterable[Row]) -> int:
    return sum(row["auto_status"] == "ok" for row in rows)


def _count_washed_in(rows: Iterable[Row]) -> int:
    return _count_complete(row for row in rows if row["tracer"] == "SF6")


TOPICS = (
    Topic("phases", "series", 1, _count_washed_in, _learn_phases, _say_phases),
    Topic(
        "calibration",
        "series",
        FEWEST_CUTS,
        _count_complete,
        _learn_calibration,
        _say_calibration,
        _lacks_a_kind,
    ),
)
