"""Studies from one device, in which the air breaths are spoilt or the exports are raw.

    python -m tools.validate_device [KIND ...] [--tests 40] [--studies 2] [--seed 1]

Each study has so many rested tests and as many of one kind, half of each from uneven lungs. A study
of raw exports has only those. Settings are the defaults. The model is the volume model, which gives
the result of a complete molar-mass test. Errors are against the standard outcomes of the noise-free
signals.
"""

import argparse
import tempfile
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mbwmodel import fit_series
from mbwsignal import Study, derive_study
from mbwsignal.simulate import Co2Creep, LateStart, MainStream, TooSoon, simulate_recording
from mbwsignal.simulate.populations import draw_subject

KINDS = {
    "rested": [],
    "too-soon": [TooSoon()],
    "co2-rise": [Co2Creep(0.05)],
    "co2-fall": [Co2Creep(-0.05)],
    "no-air-breaths": [LateStart(0)],
    "raw": [],
}
DEVICE_NOTES = "btps_assumed|volume_drift|gas_lag|dead_space_mismatch|sensor_unusual"


def one_study(kind: str, count: int, seed: int, folder: Path) -> list[dict[str, object]]:
    """A row for each test of the kind."""
    sensor = replace((MainStream.raw if kind == "raw" else MainStream.real)(), gain_loss_sd=0.001)
    truths = {}
    for index in range(count * (2 if KINDS[kind] else 1)):
        rng = np.random.default_rng(own := (seed, list(KINDS).index(kind), index))
        setup = draw_subject(("infant", "uneven-infant")[index % 2], index, rng).trial(rng)
        artefacts = KINDS[kind] if index < count else []
        made = simulate_recording(setup.lung, setup.breathing, sensor, artefacts, seed=own)
        truths[made.write(folder / f"T{index:03}.txt").stem] = made.truth
    results = derive_study(folder, folder / "study", jobs=1).set_index("test_id")
    rows = []
    with Study(folder / "study") as study:
        for test_id, truth in list(truths.items())[:count]:
            row = results.loc[test_id].to_dict() | {"true_lci": truth.lci, "true_frc": truth.frc_ml}
            if row["status"] in ("ok", "incomplete"):
                posterior = fit_series(study.series(test_id), model="volume", engine="fast")
                for name, drawn in (("model_lci", "lci_model"), ("model_frc", "frc_model_ml")):
                    row[f"{name}_lo"], row[name], row[f"{name}_hi"] = posterior.interval(drawn)
            rows.append(row | {"frc": row["frc_ml"]})
    return rows


def summarise(kind: str, table: pd.DataFrame) -> None:
    flags = table["flags"].fillna("")
    print(
        f"{kind} (n = {len(table)}): {(table['status'] == 'ok').mean():.0%} ok, "
        f"{flags.str.contains('too_soon').mean():.1%} too soon, "
        f"{flags.str.contains(DEVICE_NOTES).mean():.0%} with a note on the device"
    )
    for column in ("frc", "lci", "model_frc", "model_lci"):
        truth = table[f"true_{column[-3:]}"]
        error = table[column] / truth - 1
        line = f"  {column:9} bias {error.mean():+.1%}, rms {np.sqrt((error**2).mean()):.1%}"
        if f"{column}_lo" in table:
            line += (
                f", {truth.between(table[f'{column}_lo'], table[f'{column}_hi']).mean():.0%} held"
            )
        print(line)
    print(f"  flags: {dict(Counter(filter(None, flags.str.split(';').explode())))}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join(KINDS))
    parser.add_argument("--tests", type=int, default=40)
    parser.add_argument("--studies", type=int, default=2)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for kind in options.kinds or KINDS:
        rows = []
        for seed in range(options.seed, options.seed + options.studies):
            with tempfile.TemporaryDirectory() as folder:
                rows += one_study(kind, options.tests, seed, Path(folder))
        summarise(kind, pd.DataFrame(rows))


if __name__ == "__main__":
    main()
