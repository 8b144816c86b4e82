"""What the wash-in and a visit's other trials add, through recordings with a real-like sensor.

    python -m tools.validate_washin [--infants 100] [--seed 1]

Each study has a dozen complete tests of other infants, from which the agreement between the phases
is measured. Errors are against noise-free standard outcomes. No result counts as a miss.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mbwmodel import Settings, fit_series, fit_study
from mbwsignal import Study, derive_study
from mbwsignal.simulate import MainStream, Waking, simulate_recording
from mbwsignal.simulate.populations import draw_subject
from mbwsignal.simulate.protocol import quick_washout

SETTINGS = Settings(
    fit={"engine": "fast", "model": "volume"}, study={"subject_pattern": "(?P<subject>.+)_"}
)


def record(folder: Path, family: str, count: int, seed: int) -> pd.DataFrame:
    """For each infant: a test that ends within two breaths, a whole one, and three halves."""
    truths, sensor = {}, MainStream.real([seed, 99])
    for index in range(12 + count):
        rng = np.random.default_rng([seed, index])
        subject = draw_subject(family, index, rng)

        def write(name: str, share: float | None, breath: int = 0) -> None:
            setup, trial = subject.trial(rng), [seed, index, len(truths)]  # noqa: B023
            if share:
                breath = round(
                    share * quick_washout(setup, np.random.default_rng(trial)).end_breath
                )
            woke = [] if share is None else [Waking(breath)]
            made = simulate_recording(
                setup.lung, setup.breathing, sensor, woke, apparatus=setup.apparatus, seed=trial
            )
            made.write(folder / f"{name}.txt")
            truths[name] = {"lci": made.truth.lci, "frc_ml": made.truth.frc_ml}

        write(f"whole{index}_1", None)
        if index >= 12:
            write(f"woke{index}_1", 0, index % 3)
            for trial in "123":
                write(f"half{index}_{trial}", 0.5)
            usual = np.mean([quick_washout(subject.trial(rng), rng).lci for _ in range(30)])
            truths[f"half{index}"] = truths[f"whole{index}"] = {"lci": usual}
    return pd.DataFrame(truths).T


def line(label: str, table: pd.DataFrame, column: str, truth: pd.Series) -> None:
    truth = truth[table.index]
    error = (table[column] / truth - 1).abs()
    text = f"  {label:38} n {len(table)}, median error {error.fillna(1).median():.1%}"
    text += f", rms {np.sqrt((error**2).mean()):.1%}"
    if f"{column}_lo" in table:
        low, high = table[f"{column}_lo"], table[f"{column}_hi"]
        text += f", {truth.between(low, high).mean():.0%} held"
        text += f", within ±{np.sqrt(high / low).median() - 1:.0%}"
    print(text, flush=True)


def compare_complete(out: Path, ids: pd.Index, truth: pd.DataFrame) -> None:
    with Study(out) as study:
        tests = {name: study.series(name) for name in ids}
    seconds = {}
    for label in ("washout alone", "both phases"):
        rows, start = {}, time.process_time()
        for name, series in tests.items():
            series = series if label == "both phases" else replace(series, washin=None)
            rows[name] = fit_series(series, model="volume", engine="fast").interval()
        seconds[label] = time.process_time() - start
        table = pd.DataFrame(rows, ["lci_lo", "lci", "lci_hi"]).T
        line(f"Complete, {label}: LCI", table, "lci", truth["lci"])
    print(f"  CPU time, both over one: {seconds['both phases'] / seconds['washout alone']:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--infants", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for family in ("infant", "uneven-infant"):
        with tempfile.TemporaryDirectory() as scratch:
            folder, out, apart = (Path(scratch) / name for name in ("in", "out", "apart"))
            folder.mkdir()
            truth = record(folder, family, options.infants, options.seed)
            others = [folder / f"whole{index}_1.txt" for index in range(12, 12 + options.infants)]
            derive_study(others, apart, SETTINGS, jobs=1)
            derive_study(sorted(set(folder.iterdir()) - set(others)), out, SETTINGS, jobs=1)
            results = fit_study(out, out, SETTINGS, jobs=1).set_index("test_id")
            print(family)
            woke = results.filter(like="woke", axis=0)
            line("At most two washout breaths: LCI", woke, "lci_model", truth["lci"])
            line("At most two washout breaths: FRC", woke, "frc_model_ml", truth["frc_ml"])
            halves, whole = (
                pd.read_csv(path / "visits.csv", index_col="subject") for path in (out, apart)
            )
            halves = halves.filter(like="half", axis=0)
            line("A visit of three half trials: LCI", halves, "lci_visit", truth["lci"])
            line("A visit of one complete trial: LCI", whole, "lci_visit", truth["lci"])
            compare_complete(apart, whole.index[whole["n_acceptable"] == 1] + "_1", truth)


if __name__ == "__main__":
    main()
