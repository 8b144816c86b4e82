import math

import pandas as pd
import pytest

from mbwmodel.study.stakes import stakes

COLUMNS = ["test_id", "subject", "status", "lci", "lci_model", "converged", "visit_flags"]
ROWS = [
    ("odd", "A", "ok", 9.0, 9.0, True, ""),
    ("usual", "A", "ok", 6.0, 6.0, True, ""),
    ("also usual", "A", "ok", 6.0, 6.0, True, ""),
    ("spare", "A", "rejected", math.nan, math.nan, None, ""),
    ("one", "B", "ok", 8.0, 8.0, True, "too_few_trials"),
    ("needed", "B", "incomplete", math.nan, 8.4, True, "too_few_trials"),
    ("alone", "C", "rejected", math.nan, math.nan, None, "too_few_trials"),
    ("unreadable", "C", "error", math.nan, math.nan, None, "too_few_trials"),
]


def test_the_stake_is_greatest_where_a_visits_result_depends_most_on_the_test():
    found = stakes(pd.DataFrame(ROWS, columns=COLUMNS)).set_axis([row[0] for row in ROWS])
    shifts = found.loc[["odd", "usual", "needed"], "shift_percent"].tolist()
    assert shifts == pytest.approx([100 * (7 / 6 - 1), 100 * (1 - 7 / 7.5), 2.5])
    ranked = found.loc[["alone", "odd", "needed", "usual", "spare"]]
    assert ranked["stake"].is_monotonic_decreasing and ranked["stake"].is_unique
    assert ranked["need"].tolist() == ["only", "", "short", "", ""]
    assert math.isnan(found.loc["unreadable", "stake"])
