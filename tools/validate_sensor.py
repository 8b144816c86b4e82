"""Simulated infants behind molar-mass sensors like the real one, from the file to the interval.

    python -m tools.validate_sensor [--infants 300] [--seed 1] [--details]

Each infant has a sensor of its own, with a slow share from 0 to 0.55 and a time constant from 1 to
6 s. Errors are against the standard outcomes of the noise-free signals. A test with no result
counts as a miss.
"""

import argparse
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from mbwmodel import fit_series
from mbwsignal import Derivation
from mbwsignal.simulate import MainStream, Truth
from mbwsignal.simulate.artefacts import KINDS
from mbwsignal.simulate.populations import draw_subject
from tools.validate_signal import Person


def sensor_of(person: Person) -> MainStream:
    rng = np.random.default_rng([*person.seed, 1])
    drawn = MainStream.real([*person.seed, 2])
    return replace(drawn, slow_share=rng.uniform(0, 0.55), slow_s=rng.uniform(1, 6))


def judged(found: Derivation, truth: Truth) -> dict[str, object]:
    row = {"status": found.status, "flags": [flag.name for flag in found.flags]}
    row |= {"true_lci": truth.lci, "true_frc": truth.frc_ml, "reason": found.reason}
    row |= {name: found.outcomes.get(name, np.nan) for name in ("lci", "lci_lo", "lci_hi")}
    row["frc"] = found.outcomes.get("frc_ml", np.nan)
    if found.series is not None:
        posterior = fit_series(found.series, model="volume", engine="fast")
        for name, drawn in (("model_lci", "lci_model"), ("model_frc", "frc_model_ml")):
            row[f"{name}_lo"], row[name], row[f"{name}_hi"] = posterior.interval(drawn)
        row["flags"] += list(posterior.flags)
    return row


def summarise(name: str, rows: list[dict[str, object]], details: bool) -> None:
    table = pd.DataFrame(rows)
    print(f"{name} (n = {len(table)}): {(table['status'] == 'ok').mean():.1%} ok")
    for column in ("frc", "lci", "model_frc", "model_lci"):
        truth = table[f"true_{column[-3:]}"]
        error = table[column] / truth - 1
        line = f"  {column:9} median error {error.abs().fillna(1).median():.1%}"
        line += f", bias {error.median():+.1%}"
        if f"{column}_lo" in table:
            low, high = table[f"{column}_lo"], table[f"{column}_hi"]
            line += f", {truth.between(low, high).mean():.1%} held"
            line += f", upper end over lower {(high / low).median():.2f}"
        print(line)
    print(f"  flags: {dict(Counter(table['flags'].explode().dropna()).most_common())}")
    if details:
        print(*table["reason"][table["status"] != "ok"], sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--infants", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--details", action="store_true", help="say why a test is not ok")
    options = parser.parse_args()
    for family, count in (("infant", options.infants), ("uneven-infant", options.infants // 2)):
        rows, hits = [], Counter[str]()
        for index in range(count):
            rng = np.random.default_rng(seed := (options.seed, index))
            setup = draw_subject(family, index, rng).trial(rng)
            person = Person(setup.lung, setup.breathing, setup.apparatus, seed)
            found, truth = person.derived(sensor_of(person))
            rows.append(judged(found, truth))
            for kind in ("leak", "sigh"):
                artefact = KINDS[kind](int(rng.integers(1, truth.end_breath)), rng)
                spoilt = person.derived(sensor_of(person), artefacts=[artefact])[0]
                hits[kind] += any(flag.name == kind for flag in spoilt.flags)
        summarise(family, rows, options.details)
        print("  found:", ", ".join(f"{n / count:.1%} of {kind}s" for kind, n in hits.items()))


if __name__ == "__main__":
    main()
