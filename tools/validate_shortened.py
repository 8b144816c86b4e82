"""Shortened tests on simulated subjects that made neither the prior nor the calibration.

python -m tools.validate_shortened [infant] [infant-recordings] [diseased] [mixed] [REAL_RECORDING]

Three times over, `mbw shorten` learns from 40 tests, and 100 new subjects are cut at 1/10.
The first 50 of them are also advised after every breath from 1/4 on.
"""

import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from mbwmodel import Calibration, Prior, advise, fit_series, shorten_study
from mbwmodel.analyses.shorten.refits import COMPLETE, THRESHOLDS
from mbwsignal import derive_file, simulate_series, simulate_study
from tests.generative import series_table

LEARNT_FROM, HELD_OUT, ADVISED, SEEDS = 40, 100, 50, (301, 302, 303)
PRECISION_PERCENT = {"infant": 5, "infant-recordings": 5, "diseased": 15, "mixed": 15}


def _tests(population, seed):
    """`infant-recordings` go through the front end, whose errors last from breath to breath."""
    if population != "infant-recordings":
        return simulate_series(population, LEARNT_FROM + HELD_OUT, seed=seed)
    with tempfile.TemporaryDirectory() as folder:
        return [
            SimpleNamespace(
                test_id=row.test_id,
                subject=row.subject,
                truth=row,
                series=derive_file(Path(folder) / row.file).series,
            )
            for row in simulate_study(folder, LEARNT_FROM + HELD_OUT, 1, seed=seed).itertuples()
        ]


def _learn(tests):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        series_table((t.test_id, t.subject, t.series) for t in tests).to_csv(
            folder / "s.csv", index=False
        )
        shorten_study(folder / "s.csv", folder, models=["volume"])
        return {
            "model": "volume",
            "prior": Prior.read(folder / "prior-volume.json"),
            "calibration": Calibration.read(folder / "calibration-volume-prior.json"),
        }


def _interval(series, **how):
    return fit_series(series, engine="fast", **how).interval()


def _estimates(test, learnt, line, population, advised):
    series, cut = test.series, test.series.cut(1 / 10)
    truth = test.truth.lci if "infant" in population else series.standard().lci
    regression = np.exp(np.polyval(line, np.log(series.standard(1 / 10).lci)))
    found = {
        "paper, diffuse": (cut, _interval(cut)),
        "regression": (cut, (np.nan, regression, np.nan)),
        "volume, diffuse": (cut, _interval(cut, model="volume")),
        "volume, learnt": (cut, _interval(cut, **learnt | {"calibration": None})),
        "volume, calibrated": (cut, _interval(cut, **learnt)),
    }
    if "infant" in population:
        found["complete: volume"] = series, _interval(series, **learnt)
        found["complete: standard"] = series, (np.nan, series.standard().lci, np.nan)
    for k in range(series.cut(1 / 4).n_breaths, series.n_breaths + 1 if advised else 0):
        advice = advise(series.through(k), PRECISION_PERCENT[population], **learnt)
        if advice.can_stop:
            if not advice.finished:
                found["advised stop"] = (
                    series.through(k),
                    (advice.lci_lo, advice.lci, advice.lci_hi),
                )
            break
    return [
        (
            method,
            100 * (mid / truth - 1),
            100.0 * (lo <= truth <= hi) if lo > 0 else np.nan,
            100 * (1 - used.n_breaths / series.n_breaths),
        )
        for method, (used, (lo, mid, hi)) in found.items()
    ]


def cohort(population):
    blocks = []
    for seed in SEEDS:
        tests = [t for t in _tests(population, seed) if t.series and t.series.standard()]
        training, learnt = tests[:LEARNT_FROM], _learn(tests[:LEARNT_FROM])
        line = np.polyfit(
            *np.log([[t.series.standard(f).lci for t in training] for f in (1 / 10, 1 / 40)]), 1
        )
        found = Parallel(-1)(
            delayed(_estimates)(t, learnt, line, population, i < ADVISED)
            for i, t in enumerate(tests[LEARNT_FROM:])
        )
        rows = [row for rows in found for row in rows]
        blocks.append(
            pd.DataFrame(rows, columns=["method", "error", "covered", "saved"]).assign(seed=seed)
        )
    table = pd.concat(blocks).assign(size=lambda t: t["error"].abs())
    measures = {"n": ("error", "size"), "error": ("size", "median"), "bias": ("error", "median")}
    measures |= {"covered": ("covered", "mean"), "saved": ("saved", "mean")}
    print(population, table.groupby("method").agg(**measures).round(2), sep="\n")
    print(
        table[table["method"] == "volume, calibrated"].groupby("seed").agg(**measures).round(1),
        flush=True,
    )


def real(path):
    series = derive_file(path).series
    learnt = _learn(simulate_series("mixed", LEARNT_FROM, seed=SEEDS[0]))
    print(
        f"Standard LCI {series.standard().lci:.3f}"
        "; paper | volume, diffuse | volume, calibrated on a simulated cohort"
    )
    for threshold in (*THRESHOLDS, COMPLETE):
        cut = series.cut(1 / threshold)
        points = [_interval(cut, **how) for how in ({}, {"model": "volume"}, learnt)]
        print(
            f"1/{threshold} | {cut.n_breaths} |",
            " | ".join("{1:.2f} ({0:.2f} to {2:.2f})".format(*p) for p in points),
        )


if __name__ == "__main__":
    for argument in sys.argv[1:] or PRECISION_PERCENT:
        (cohort if argument in PRECISION_PERCENT else real)(argument)
