"""A rerun, one more recording and a decision in a large study, against another release.

python -m tools.bench_reruns FOLDER OTHER_PYTHON

OTHER_PYTHON is the interpreter of an environment that holds the other release. Each release makes
its own study of the same 1,197 simulated recordings, unless FOLDER has it already. The two then
take turns, and each figure is the least CPU time of three, with all of a command's processes.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from mbwsignal.simulate import PAPER_TRIALS, simulate_study

DECIDING = """
import statistics, sys, time
from mbwmodel import decide, save_decisions, undo
from mbwsignal import Decision, Study
with Study(out := sys.argv[1]) as study:
    tests = study.results().query("status == 'ok'")["test_id"].tolist()[int(sys.argv[2]) :: 100]
seconds = []
for test_id, decision in zip(tests, [Decision("cut", 12), Decision("reject")] * 6):
    start = time.process_time()
    decide(out, test_id, decision)
    seconds.append(time.process_time() - start)
save_decisions(out)
print(statistics.median(seconds[2::2]), statistics.median(seconds[3::2]))
"""


def _run(python, folder, *arguments):
    """The CPU seconds of a command, and what it printed."""
    environment = os.environ | ({} if python == sys.executable else {"PYTHONPATH": ""})
    start = sum(os.times()[2:4])
    printed = subprocess.check_output(
        [python, "-P", *arguments],
        cwd=folder,
        env=environment,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    return sum(os.times()[2:4]) - start, printed


def _round(python, folder, out, number):
    def mbw(*inputs):
        return _run(python, folder, "-m", "mbwmodel", "run", *inputs, "-o", out, "--jobs", "1")[0]

    seconds = {"a rerun": mbw(), "one more recording": mbw(f"extra{number}")}
    cut, rejection = map(float, _run(python, folder, "-c", DECIDING, out, str(number))[1].split())
    mbw()
    return seconds | {"a cut": cut, "a rejection": rejection}


if __name__ == "__main__":
    folder, pythons = Path(sys.argv[1]), {"new": sys.executable, "old": sys.argv[2]}
    if not (folder / "recordings").exists():
        simulate_study(folder / "recordings", len(PAPER_TRIALS), PAPER_TRIALS, seed=5)
    for out, python in pythons.items():
        _run(python, folder, "-m", "mbwmodel", "run", "recordings", "-o", out, "--engine", "fast")
    rounds = {out: [] for out in pythons}
    first = len(list(folder.glob("extra*")))
    for number in range(first, first + 3):
        simulate_study(extra := folder / f"extra{number}", 1, 1, seed=6 + number)
        shutil.move(extra / "manifest.csv", extra / ".manifest.csv")
        for out, python in pythons.items():
            rounds[out].append(_round(python, folder, out, number))
    for step in rounds["new"][0]:
        new, old = (min(each[step] for each in rounds[out]) for out in pythons)
        print(f"{step}: {new:.2f} s against {old:.2f} s, {new / old:.2f} times")
    n_tests = len(list((folder / "recordings").glob("*.txt")))
    for out in pythons:
        size = sum(path.stat().st_size for path in (folder / out).rglob("*") if path.is_file())
        print(f"{out}: {size / n_tests / 1000:.0f} kB a test")
