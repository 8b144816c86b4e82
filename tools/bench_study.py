"""Whole commands on a simulated study of the paper's shape: time, memory and storage.

python -m tools.bench_study FOLDER [STEP...]

Each time is also given as a multiple of what `numpy.loadtxt` takes to read the same recordings.
On a busy computer, go by CPU time, which counts every process. The step `add-one` derives one more
recording into the fitted study, and counts every byte that it writes.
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
    "add-one": "derive extra -o fast",
    "fit-study": "fit fast -o fit --engine fast --seed 2",
    "fit-csv": "fit fast/breaths.csv -o fit --engine fast",
    "run-stan": "run recordings -o stan",
    "paper": "paper fast -o paper",
    "shorten": "shorten fast -o shorten --model paper --prior diffuse",
}


def _measure(folder, command):
    """Wall and CPU seconds, MB of the largest process and of all together, and MB written."""
    start, largest, together, cpu_s, written = time.perf_counter(), 0, 0, {}, {}
    process = psutil.Popen(
        [sys.executable, "-m", "mbwmodel", *command.split()], cwd=folder, stdout=subprocess.DEVNULL
    )
    while process.status() != psutil.STATUS_ZOMBIE if psutil.POSIX else process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(True)]
            sizes = [p.memory_info().rss for p in family]
            largest, together = max(largest, *sizes), max(together, sum(sizes))
            cpu_s |= {p.pid: sum(p.cpu_times()[:2]) for p in family}
        time.sleep(0.2)
    with suppress(psutil.Error, AttributeError):
        written = process.io_counters()._asdict()
    assert process.wait() == 0, command
    written_mb = written.get("write_chars", written.get("write_bytes", np.nan)) / 1e6
    return (
        time.perf_counter() - start,
        sum(cpu_s.values()),
        largest / 1e6,
        together / 1e6,
        written_mb,
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    if not (folder / "recordings").exists():
        simulate_study(folder / "recordings", len(PAPER_TRIALS), PAPER_TRIALS, seed=5)
    recordings = list((folder / "recordings").glob("*.txt"))
    start, start_cpu = time.perf_counter(), time.process_time()
    for path in recordings:
        np.loadtxt(path, skiprows=1)
    reading_s, reading_cpu_s = time.perf_counter() - start, time.process_time() - start_cpu
    print(f"numpy.loadtxt: {reading_s:.1f} s, CPU {reading_cpu_s:.1f} s", flush=True)
    for step in sys.argv[2:] or STEPS:
        words = STEPS[step].split()
        out = folder / words[words.index("-o") + 1]
        if step == "add-one":
            shutil.rmtree(folder / "extra", ignore_errors=True)
            simulate_study(folder / "extra", 1, 1, seed=6)
            (folder / "extra/manifest.csv").unlink()
        elif step != "rerun":
            shutil.rmtree(out, ignore_errors=True)
        seconds, cpu_s, largest, together, written = _measure(folder, STEPS[step])
        size = sum(path.stat().st_size for path in out.rglob("*") if path.is_file()) / 1e6
        print(
            f"{step}: {seconds:.1f} s ({seconds / reading_s:.2f} times), CPU {cpu_s:.1f} s "
            f"({cpu_s / reading_cpu_s:.2f} times); {largest:.0f} MB in the largest process, "
            f"{together:.0f} in all; {1000 * size / len(recordings):.0f} kB a test; it "
            f"wrote {written:.1f} MB, {written / size:.1%} of the folder",
            flush=True,
        )
