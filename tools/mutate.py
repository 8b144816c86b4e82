"""How many small faults in the arithmetic get past the tests. It needs `fork`, so not Windows.

    python -m tools.mutate washout quality --sample 200 --seed 1

mutmut and cosmic-ray start the tests afresh for each mutant, or rewrite the functions that Numba
compiles. This imports once, and changes the code in memory. It runs only the quickest tests that
reach a mutant, so the whole suite may kill some that it lists.
"""

import argparse
import os
import random
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from tools.mutation.mutants import mutants_of
from tools.mutation.trials import Trials

_CALIBRATION = ("calibration", "thresholds", "regression", "curve")
# Each part's modules, and its tests.
PARTS = {
    "washout": (["mbwsignal/washout/*.py"], ["tests/mbwsignal/washout"]),
    "quality": (["mbwsignal/quality/*.py"], ["tests/mbwsignal/quality"]),
    "calibration": (
        [f"mbwmodel/fitting/{name}.py" for name in _CALIBRATION],
        [f"tests/mbwmodel/fitting/test_{name}.py" for name in _CALIBRATION],
    ),
    "cross-validation": (["mbwmodel/analyses/shorten/*.py"], ["tests/mbwmodel/analyses/shorten"]),
    "conditioning": (["mbwsignal/conditioning/**/*.py"], ["tests/mbwsignal/conditioning"]),
    "pooling": (
        ["mbwsignal/batch/people/pooling.py"],
        ["tests/mbwsignal/batch/people/test_pooling.py"],
    ),
    "models": (["mbwmodel/models/**/*.py"], ["tests/mbwmodel/models"]),
}
_EQUIVALENT = Path(__file__).parent / "mutation/equivalent.toml"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--sample", type=int, help="Try only so many of each part, at random.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="Try only the modules whose path holds this.")
    parser.add_argument("--tests", nargs="+", help="Run these in place of the parts' own tests.")
    parser.add_argument("--seconds", type=float, default=2, help="CPU time for a mutant's tests.")
    options = parser.parse_args()
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # Workers would run the code as it is on disk.
    equivalent = tomllib.loads(_EQUIVALENT.read_text(encoding="utf-8"))
    part_of, fates = {}, {part: Counter() for part in options.parts}
    for part in options.parts:
        paths = sorted(path for pattern in PARTS[part][0] for path in Path().glob(pattern))
        paths = [path for path in paths if path.stem != "figures" and options.only in str(path)]
        mutants = [mutant for path in paths for mutant in mutants_of(path)]
        size = min(options.sample or len(mutants), len(mutants))
        print(f"{part}: {size} of {len(mutants)} mutants")
        for i in sorted(random.Random(options.seed).sample(range(len(mutants)), size)):
            part_of[mutants[i]] = part

    def report(mutant, fate):
        if fate == "survived" and str(mutant) in equivalent:
            fate = "equivalent"
        elif fate != "killed":
            print(f"\n{fate}, line {mutant.old.lineno} of {mutant}", end="")
        fates[part_of[mutant]][fate] += 1

    tests = options.tests or [path for part in options.parts for path in PARTS[part][1]]
    trials = Trials(list(part_of), options.seconds, report)
    if status := pytest.main(
        ["-qq", "--capture=sys", "-pno:faulthandler", "--disable-warnings", *tests], [trials]
    ):
        sys.exit(status)
    for part, counts in fates.items():
        left, judged = (
            counts["survived"] + counts["unreached"],
            counts.total() - counts["equivalent"],
        )
        print(f"\n{part}: {left} of {judged} left ({left / max(judged, 1):.1%}); {dict(counts)}")


if __name__ == "__main__":
    main()
