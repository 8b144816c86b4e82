"""The results of `run_study`, given nothing but a folder of simulated recordings.

    python -m tools.validate_result [tails] [infants] [--studies 6] [--seed 1] [--engine fast]

`tails`: `long-tail` studies of three shapes, in which every other recording stops at 1/10. Those
are judged against the standard outcomes of their whole recordings. `infants`: behind a real-like
sensor, half of them waking at a random breath, against their noise-free outcomes. Each infant study
is run again with the volume model, to see how far its visits move. `--engine` only saves time.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from mbwmodel import Settings, run_study
from mbwsignal import StudyWarning, derive_file, simulate_study
from mbwsignal.simulate import MainStream, Waking, simulate_recording
from mbwsignal.simulate.populations import draw_subject
from mbwsignal.simulate.protocol import quick_washout

SHAPES = ((7, 4, 2), (20, 3, 1), (60, 1, 1))  # Subjects, trials and visits.
INFANTS, TRIALS = 10, 4


def stop_at_a_tenth(path: Path) -> dict[str, float] | None:
    """Cut the recording short, and return the outcomes that it had; None if it was incomplete."""
    test = derive_file(path)
    if test.series is None or test.rate_hz is None or test.status != "ok":
        return None
    last = test.breaths["k"] == test.series.cut(1 / 10).n_breaths
    samples = round((test.breaths["end_s"][last].item() + 0.5) * test.rate_hz)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:samples]))
    return {"true_lci": test.outcomes["lci"], "true_frc_ml": test.outcomes["frc_ml"]}


def run(folder: Path, out: Path, **fit: str | None) -> pd.DataFrame:
    settings = Settings.load(None, {"fit": fit})
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        return run_study([folder], out, settings, jobs=1).set_index("test_id")


def long_tails(shape: tuple[int, int, int], seed: int, engine: str | None) -> pd.DataFrame:
    subjects, trials, visits = shape
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "in"
        files = simulate_study(folder, subjects, trials, "long-tail", seed=seed, visits=visits)
        stopped = {t.test_id: stop_at_a_tenth(folder / t.file) for t in files[1::2].itertuples()}
        truth = pd.DataFrame({name: found for name, found in stopped.items() if found}).T
        return truth.join(run(folder, Path(scratch) / "out", engine=engine))


def infants(seed: int, engine: str | None) -> tuple[pd.DataFrame, pd.Series]:
    """The tests, and the percent by which each visit moves with the model."""
    truth, sensor = {}, MainStream.real([seed, 99])
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch) / "in").mkdir()
        for index in range(INFANTS):
            rng = np.random.default_rng([seed, index])
            subject = draw_subject(("infant", "uneven-infant")[index % 2], index, rng)
            for trial in range(TRIALS):
                setup, own = subject.trial(rng), [seed, index, trial]
                end = quick_washout(setup, np.random.default_rng(own)).end_breath or 0
                woke = [Waking(int(rng.integers(end + 2)))] * (trial % 2)
                made = simulate_recording(setup.lung, setup.breathing, sensor, woke, seed=own)
                name = made.write(folder / f"S{index:03}_T{trial}.txt").stem
                truth[name] = {"true_lci": made.truth.lci, "true_frc_ml": made.truth.frc_ml}
        files = [(f"{name}.txt", name[:4]) for name in truth]
        pd.DataFrame(files, columns=["file", "subject"]).to_csv(
            folder / "manifest.csv", index=False
        )
        outs = Path(scratch) / "usual", Path(scratch) / "volume"
        results = run(folder, outs[0], engine=engine)
        run(folder, outs[1], engine=engine, model="volume")
        usual, other = (pd.read_csv(out / "visits.csv")["lci_visit"] for out in outs)
    return pd.DataFrame(truth).T.join(results), 100 * (other / usual - 1).abs()


def show(label: str, tests: pd.DataFrame) -> None:
    usable = tests[tests["status"].isin(["ok", "incomplete"])]
    uses = usable.groupby(["trial_basis", "trial_use"], dropna=False).size().to_dict()
    print(f"{label}: {len(usable)} usable of {len(tests)}; {uses}")
    for name in ("lci", "frc_ml"):
        value, lo, hi = (usable[f"trial_{name}{end}"] for end in ("", "_lo", "_hi"))
        error = 100 * (value / usable[f"true_{name}"] - 1)
        print(
            f"  {name}: bias {error.mean():+.1f}%, rms {np.sqrt((error**2).mean()):.1f}%, "
            f"{usable[f'true_{name}'].between(lo, hi).mean():.1%} covered, "
            f"within ±{np.sqrt(hi / lo).median() - 1:.0%}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["tails", "infants"])
    parser.add_argument("--studies", type=int, default=6, help="of each shape")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--engine")
    options = parser.parse_args()
    seeds = range(1000 * options.seed, 1000 * options.seed + options.studies)
    if "tails" in options.parts:
        found = []
        for i, shape in enumerate(SHAPES):
            found.append(pd.concat(long_tails(shape, s + 100 * i, options.engine) for s in seeds))
            show("{} subjects, {} trials, {} visits".format(*shape), found[-1])
        show("All long tails", pd.concat(found))
    if "infants" in options.parts:
        tables, moves = zip(*(infants(seed, options.engine) for seed in seeds), strict=True)
        tests = pd.concat(tables)
        for label, own in (*tests.groupby("status"), ("all", tests)):
            show(f"Infants, {label}", own)
        print(f"A visit moves by at most {pd.concat(moves).max():.2f}% with the model")


if __name__ == "__main__":
    main()
