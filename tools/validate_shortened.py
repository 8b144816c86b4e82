"""Shortened tests, through recordings, on subjects that made neither prior nor calibration.

python -m tools.validate_shortened [POPULATION ...] [few] [REAL_RECORDING]

Twice over, `mbw shorten` learns from 40 subjects of a population, and 60 others are cut at 1/10.
The first 20 of those are also advised after every breath from 1/4 on. `few` fits 28 subjects with
long tails once, and cross-validates many cohorts of seven of them.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from mbwmodel import Calibration, Prior, advise, fit_series, shorten_study
from mbwmodel.analyses.cohort.members import read_members
from mbwmodel.analyses.shorten.baselines import baseline_rows
from mbwmodel.analyses.shorten.calibrate import cross_calibrated
from mbwmodel.analyses.shorten.refits import COMPLETE, Refit, run_refits
from mbwmodel.fitting.curve import read_curve
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.thresholds import THRESHOLDS
from mbwsignal import derive_file, derive_study, simulate_study
from mbwsignal.simulate import POPULATIONS

LEARNT_FROM, HELD_OUT, ADVISED, SEEDS = 40, 60, 20, (301, 302)
PRECISION_PERCENT = 15
POOL, FEW, COHORTS = 28, 7, 30


def _learn(folder, truth):
    """How to fit with what these tests teach, and their smoothed regression at 1/10."""
    derive_study([folder / name for name in truth["file"]], out := folder / "out", jobs=1)
    shorten_study(out, out, models=["volume"], jobs=1)
    rows = pd.read_csv(out / "shortened_fits.csv").query("model == 'smoothed' and threshold == 10")
    learnt = {
        "model": "volume",
        "prior": Prior.read(out / "prior-volume.json"),
        "calibration": Calibration.read(out / "calibration-volume-prior.json"),
    }
    return learnt, np.log(rows[["turnover", "lci"]].dropna().to_numpy().T)


def _interval(series, **how):
    return fit_series(series, engine="fast", **how).interval()


def _estimates(series, learnt, seen):
    """Each method's breaths and interval."""
    cut = series.cut(1 / 10)
    smoothed = np.polyval(np.polyfit(*seen, 1), np.log(read_curve(cut, 1 / 10).turnover))
    return {
        "mean": (cut, (np.nan, np.exp(seen[1].mean()), np.nan)),
        "smoothed": (cut, (np.nan, np.exp(smoothed), np.nan)),
        "paper, diffuse": (cut, _interval(cut)),
        "volume, diffuse": (cut, _interval(cut, model="volume")),
        "volume, learnt": (cut, _interval(cut, **learnt | {"calibration": None})),
        "volume, calibrated": (cut, _interval(cut, **learnt)),
    }


def _advised(series, learnt):
    for k in range(series.cut(1 / 4).n_breaths, series.cut().n_breaths):
        advice = advise(series.through(k), PRECISION_PERCENT, **learnt)
        if advice.can_stop:
            return {"advised stop": (series.through(k), (advice.lci_lo, advice.lci, advice.lci_hi))}
    return {}


def _errors(folder, population, seed):
    truth = simulate_study(folder, LEARNT_FROM + HELD_OUT, 1, population, seed=seed)
    learnt, seen = _learn(folder, truth[:LEARNT_FROM])
    for i, test in enumerate(truth[LEARNT_FROM:].itertuples()):
        series = derive_file(folder / test.file).series
        if not (series and (standard := series.standard())):
            continue
        found, lci = _estimates(series, learnt, seen), standard.lci
        if population == "infant":
            found["complete: volume"] = series.cut(), _interval(series, **learnt)
            found["complete: standard"], lci = (series.cut(), (np.nan, lci, np.nan)), test.lci
        if i < ADVISED:
            found |= _advised(series, learnt)
        for method, (used, (lo, mid, hi)) in found.items():
            yield {
                "seed": seed,
                "method": method,
                "error": 100 * (mid / lci - 1),
                "covered": 100.0 * (lo <= lci <= hi) if lo > 0 else np.nan,
                "reach": 50 * (hi - lo) / mid,
                "saved": 100 * (1 - used.n_breaths / series.cut().n_breaths),
            }


def cohort(population):
    rows = []
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            rows += _errors(Path(folder), population, seed)
    table = pd.DataFrame(rows).assign(size=lambda t: t["error"].abs())
    measures = {"n": ("error", "size"), "error": ("size", "median"), "bias": ("error", "median")}
    measures |= {"covered": ("covered", "mean"), "reach": ("reach", "median")}
    measures |= {"saved": ("saved", "mean")}
    print(population, table.groupby("method").agg(**measures).round(1), sep="\n")
    calibrated = table[table["method"] == "volume, calibrated"]
    print(calibrated.groupby("seed").agg(**measures).round(1), flush=True)


def few():
    """The volume model has its diffuse prior, so one fit of each cut serves every cohort."""
    with tempfile.TemporaryDirectory() as folder:
        simulate_study(folder, POOL, 3, "long-tail", seed=SEEDS[0], visits=2)
        derive_study([folder], out := Path(folder) / "out", jobs=1)
        members = [member for member in read_members(out) if member.complete]
    method, series = Method("volume"), {m.test_id: m.series for m in members}
    folds = {subject: i for i, subject in enumerate(sorted({m.subject for m in members}))}
    fits = run_refits([Refit(m, folds[m.subject], method) for m in members], jobs=1)
    rng, blocks = np.random.default_rng(SEEDS[0]), []
    for number in range(COHORTS):
        chosen = set(rng.choice(list(folds), FEW, replace=False))
        own = fits[fits["subject"].isin(chosen) & (fits["threshold"] != COMPLETE)]
        calibrated = cross_calibrated(own, method, series).assign(model="calibrated")
        baselines = baseline_rows([m for m in members if m.subject in chosen], folds)
        blocks.append(pd.concat([own, calibrated, baselines]).assign(cohort=number))
    rows = pd.concat(blocks, ignore_index=True).eval("""
        square = (100 * (lci_model / lci - 1)) ** 2
        covered = 100 * ((lci_model_lo <= lci) & (lci <= lci_model_hi))
        reach = 50 * (lci_model_hi - lci_model_lo) / lci_model
    """)
    groups = rows.assign(missing=rows["lci_model"].isna() * 100).groupby(
        ["threshold", "model", "cohort"]
    )
    table = groups[["square", "covered", "missing"]].mean().assign(reach=groups["reach"].median())
    table["rms"] = np.sqrt(table.pop("square"))
    table["beats_smoothed"] = 100 * table["rms"].sub(table["rms"].xs("smoothed", level=1)).lt(0)
    print(
        f"{len(members)} tests", table.groupby(level=[0, 1]).mean().round(1), sep="\n", flush=True
    )


def real(path):
    series = derive_file(path).series
    with tempfile.TemporaryDirectory() as folder:
        truth = simulate_study(folder, LEARNT_FROM, 1, "mixed", seed=1)  # The manual's example.
        learnt, _ = _learn(Path(folder), truth)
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
    for argument in sys.argv[1:] or ("infant", "diseased", "few"):
        if argument in POPULATIONS:
            cohort(argument)
        elif argument == "few":
            few()
        else:
            real(argument)
