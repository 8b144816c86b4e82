"""How often `advise` says REPEAT at any point of a growing test, clean or spoilt.

    python -m tools.validate_advice [--tests 100] [--spoilt 20] [--seed 1] [--only WORD] [--details]

Each simulated file grows by a little under a breath at a time, and each series by a breath. With
MBW_EXTERNAL_DATA set, the real B-file grows line by line. "Ended" counts REPEAT, and also a
CAN STOP on the breaths before an artefact. The lines "Taken back" follow `--spoilt` clean tests
breath by breath, with no memory of earlier advice, and count any CAN STOP that does not hold.
"""

import argparse
import os
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from mbwmodel import Advice, Settings, advise, advise_file
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.result import Knowledge, Trial, learn_calibration
from mbwmodel.fitting.verdict import Adviser
from mbwsignal import Derivation, derive_file, derive_series, simulate_series, simulate_study

POPULATIONS = ("healthy", "diseased", "long-tail", "infant", "uneven-infant")
ARTEFACTS = ("sigh", "leak", "expiratory-leak", "steady-leak", "plateau")


def objects(test: Derivation) -> bool:
    """Whether a rule has spoken against an unfinished test. Only then is a fit worth its time."""
    waiting = ("no_breaths", "no_washout")
    return test.status != "ok" and any(
        flag.effect != "note" and flag.name not in waiting for flag in test.flags
    )


def grown(path: Path, lines: int) -> Iterator[Advice]:
    """The advice wherever a rule objects, as the file grows by so many lines at a time."""
    rows = path.read_bytes().splitlines(keepends=True)
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / path.name).open("wb", 0) as live:
        for first in range(0, len(rows), lines):
            live.write(b"".join(rows[first : first + lines]))
            if objects(derive_file(live.name)):
                yield from advise_file(live.name)


def recordings(population: str, count: int, seed: int, *kinds: str) -> Iterator[Iterator[Advice]]:
    """Infants each get a sensor of their own."""
    infants = "infant" in population
    for batch in range(count if infants else 1):
        with tempfile.TemporaryDirectory() as folder:
            size, own = 1 if infants else count, 1000 * seed + batch
            for name in simulate_study(folder, size, 1, population, artefacts=kinds, seed=own).file:
                yield grown(Path(folder) / name, 230 if infants else 600)


def series(population: str, count: int, seed: int) -> Iterator[Iterator[Advice]]:
    for test in simulate_series(population, count, seed=seed):
        parts = map(test.series.through, test.series.k)
        yield (advise(part) for part in parts if objects(derive_series(part)))


def taken_back(population: str, count: int, seed: int) -> None:
    """Older subjects are advised with a calibration from 30 others, and ±20% is asked for."""
    others = simulate_series(population, 30, seed=seed + 1)
    infants = "infant" in population
    known = (
        Knowledge() if infants else Knowledge(learn_calibration([Trial(t.series) for t in others]))
    )
    adviser, early, withdrawn = Adviser(10 if infants else 20, Method(), known, Settings()), 0, 0
    for test in simulate_series(population, count, seed=seed):
        parts = map(test.series.through, test.series.k[test.series.cut(1 / 5).n_breaths : -1])
        stops = [adviser.on(partial(derive_series, part, Settings())).can_stop for part in parts]
        early, withdrawn = early + any(stops), withdrawn + (stops != sorted(stops))
    print(f"Taken back, {population}: {withdrawn} of {early} early stops", flush=True)


def tally(name: str, tests: Iterable[Iterator[Advice]], options: argparse.Namespace) -> None:
    if options.only not in name:
        return
    count = repeats = ended = 0
    for count, test in enumerate(tests, 1):
        worst = None
        for advice in filter(lambda advice: advice.finished, test):
            worst = advice
            if advice.verdict == "REPEAT":
                repeats += 1
                break
        ended += worst is not None
        if worst and options.details:
            print(f"    test {count}, breath {worst.n_breaths}: {worst.reason}")
    print(f"{name}: REPEAT in {repeats} of {count}, ended in {ended}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=100, help="clean ones in each population")
    parser.add_argument("--spoilt", type=int, default=20, help="tests with each artefact")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="run the lines that hold this word")
    parser.add_argument("--details", action="store_true", help="give each reason")
    options = parser.parse_args()
    for population in POPULATIONS:
        tally(
            f"Clean files, {population}",
            recordings(population, options.tests, options.seed),
            options,
        )
        tally(
            f"Clean series, {population}", series(population, options.tests, options.seed), options
        )
    for population in ("mixed", "infant"):
        for kind in ARTEFACTS:
            spoilt = recordings(population, options.spoilt, options.seed, kind)
            tally(f"With a {kind}, {population}", spoilt, options)
    for population in ("infant", "uneven-infant", "long-tail"):
        if options.only in f"Taken back, {population}":
            taken_back(population, options.spoilt, options.seed)
    if folder := os.environ.get("MBW_EXTERNAL_DATA"):
        real = Path(folder).glob("real/B-*.txt")
        tally("The real B-file", (grown(path, 1) for path in real), options)


if __name__ == "__main__":
    main()
