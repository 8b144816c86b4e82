"""The summary that a lab can pass on. Only numbers and mbw's own words get into it."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mbwsignal.study import MBW_VERSION, Row

_FROM_STUDY = (
    *("format", "tracer", "crosstalk", "status", "flags", "review", "pre_ml", "post_ml"),
    *("n_breaths", "end_breath", "step_share", "step_tau_s", "expired_gain", "co2_wander_g_mol"),
)
_COMPARED = ("lci", "table_lci", "frc_ml", "table_frc_ml", "cause")
_AGE_BANDS = {0.5: "under 6 months", 2: "6 to 23 months", 6: "2 to 5 years", 18: "6 to 17 years"}


def anonymous_summary(
    tests: pd.DataFrame,
    rows: Mapping[str, Row],
    counts: Mapping[str, int],
    differences: pd.DataFrame,
    model: pd.DataFrame,
) -> str:
    """JSON with a line's worth for each matched test, in the order of their results.

    Subjects' visits are numbered in that order too, so that nothing tells who came when.
    """
    visits: dict[tuple[str, str], int] = {}
    listed = []
    for test in tests.sort_values(["table_frc_ml", "table_lci", "frc_ml"]).to_dict("records"):
        row, visit = rows[test["test_id"]], (test["subject"] or test["test_id"], test["visit"])
        listed.append(
            {"group": visits.setdefault(visit, len(visits) + 1), "age": _band(row["age_years"])}
            | {name: row.get(name, np.nan) for name in _FROM_STUDY}
            | {name: test[name] for name in _COMPARED}
        )
    tables = {"differences": differences, "model": model, "tests": pd.DataFrame(listed)}
    plain = {
        n: json.loads(t.to_json(orient="records", double_precision=4)) for n, t in tables.items()
    }
    return json.dumps({"mbw_version": MBW_VERSION, **counts, **plain}, indent=1)


def _band(age_years: Any) -> str:
    if np.isnan(age_years):
        return ""
    return next((band for end, band in _AGE_BANDS.items() if age_years < end), "adult")
