"""Small studies to report, and what a written page holds."""

import json
import re

import pandas as pd

from mbwmodel.settings import FitSettings, Settings
from mbwsignal.simulate import simulate_series
from mbwsignal.support.tables import write_csv

FAST = Settings(fit=FitSettings(engine="fast"))


def write_series(path, ids, population="infant", breaths=None):
    """A series CSV with one simulated test for each id, stopped early where ``breaths`` says."""
    tables = []
    for test_id, test in zip(ids, simulate_series(population, len(ids), seed=3), strict=True):
        series = test.series.through((breaths or {}).get(test_id, test.series.n_breaths))
        columns = {"test_id": test_id, "subject": test_id, "k": series.k}
        tables.append(pd.DataFrame(columns | series.columns))
    write_csv(pd.concat(tables), path)
    return path


def embedded(report, element_id):
    pattern = f'<script type="application/json" id="{element_id}">(.*?)</script>'
    return json.loads(re.search(pattern, report.read_text("utf-8"))[1])


def listed_tests(report):
    table = embedded(report, "study")["tests"]
    return pd.DataFrame(table["data"], columns=table["columns"]).set_index("test_id")
