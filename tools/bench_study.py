"""Whole commands on a simulated study of the paper's shape: wall time and memory.

python -m tools.bench_study FOLDER [STEP...]

Each time is also given as a multiple of what `numpy.loadtxt` takes to read the same recordings.
"""

import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from mbwsignal.simulate import PAPER_TRIALS, simulate_study

STEPS = {
    "run-fast": "run recordings -o fast --engine fast",
    "rerun": "run recordings -o fast --engine fast",
    "fit-study": "fit fast -o fit --engine fast --seed 2",
    "fit-csv": "fit fast/breaths.csv -o fit --engine fast",
    "run-stan": "run recordings -o stan",
    "paper": "paper fast -o paper",
    "shorten": "shorten fast -o shorten --model paper --prior diffuse",
}


def _measure(folder, command):
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "mbwmodel", *command.split()], cwd=folder, stdout=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, *(p.memory_info().rss for p in (process, *process.children(True))))
        time.sleep(0.25)
    assert process.returncode == 0, command
    return time.perf_counter() - start, peak / 1e6


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    if not (folder / "recordings").exists():
        simulate_study(folder / "recordings", len(PAPER_TRIALS), PAPER_TRIALS, seed=5)
    start = time.perf_counter()
    for path in (folder / "recordings").glob("*.txt"):
        np.loadtxt(path, skiprows=1)
    print(f"numpy.loadtxt: {(reading_s := time.perf_counter() - start):.1f} s")
    for step in sys.argv[2:] or STEPS:
        words = STEPS[step].split()
        if step != "rerun":
            shutil.rmtree(folder / words[words.index("-o") + 1], ignore_errors=True)
        seconds, megabytes = _measure(folder, STEPS[step])
        print(
            f"{step}: {seconds:.1f} s ({seconds / reading_s:.1f} times), {megabytes:.0f} MB",
            flush=True,
        )
