"""The columns that a reviewer needs, for the page's table of tests."""

import math
from collections.abc import Sequence

import pandas as pd

from mbwmodel.report.encoding import plain_rows
from mbwmodel.study.review_queue import Queued, review_queue, standing
from mbwsignal import Settings
from mbwsignal.study import Row, Study, number
from mbwsignal.visits.pooling import ASSUMED
from mbwsignal.visits.table import by_visit, visits_of

_REJECTED: Row = {"status": "rejected", "lci": math.nan, "frc_ml": math.nan}
_IF_REJECTED = ("lci_visit", "reportable")
_LIMITS = ("frc_review_fraction", "frc_reject_fraction", "min_trials", "min_trials_preschool")


def review_columns(study: Study, results: pd.DataFrame) -> pd.DataFrame:
    """For rows of ``results.csv``, given with the rest of their visits:

    each field of `Queued` as ``queue_state`` and so on, and what the visit would have without the
    test as ``lci_visit_if_rejected`` and ``reportable_if_rejected``.
    """
    rows, settings = plain_rows(results), _visit_settings(study)
    reviewed = {str(entry["test_id"]) for entry in standing(study.decisions())}
    queue = review_queue(rows, reviewed, (settings.learnt.trials or ASSUMED).lci_sd)
    visits = by_visit(rows)
    without = [
        _if_rejected(row, visits[str(row["subject"]), str(row["visit"])], settings) for row in rows
    ]
    return pd.DataFrame(
        [[*place, *visit] for place, visit in zip(queue, without, strict=True)],
        results.index,
        [*(f"queue_{n}" for n in Queued._fields), *(f"{n}_if_rejected" for n in _IF_REJECTED)],
    )


def _visit_settings(study: Study) -> Settings:
    memory = study.memory()
    limits = {name: value for name, value in memory.get("study", {}).items() if name in _LIMITS}
    return Settings(study=limits, learnt={"trials": memory.get("learnt", {}).get("trials")})


def _if_rejected(test: Row, visit: Sequence[Row], settings: Settings) -> list[str | float]:
    if not test["subject"] or test["status"] in ("rejected", "error"):
        return [math.nan, ""]
    rows = [row | (_REJECTED if row is test else {}) for row in visit]
    fits = {str(row["test_id"]): row for row in rows if row["status"] != "rejected"}
    [after] = visits_of(rows, fits, settings)
    return [number(after, "lci_visit"), after["reportable"]]
