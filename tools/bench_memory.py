"""Peak memory and CPU time of deriving 120 and 1,200 recordings, and of an unchanged rerun.

Run as ``python -m tools.bench_memory``. It needs about 2.5 GB of temporary disk space, and Linux
or macOS. Each study is derived in a process of its own, with one job, so the peak is all of it.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from mbwsignal.batch import StudyWarning, derive_study

SIZES = (120, 1200)
TRIALS = 3
_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024  # Of ru_maxrss.


def derive(files: list[Path], out: Path) -> tuple[float, float]:
    """Peak resident memory (MB) and CPU seconds."""
    warnings.simplefilter("ignore", StudyWarning)
    start = time.process_time()
    derive_study(files, out, jobs=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _BYTES_PER_UNIT / 1e6
    return peak, time.process_time() - start


def simulate(folder: Path) -> float:
    """CPU seconds to write the larger study."""
    from mbwsignal.simulate import simulate_study  # Kept out of the processes that are measured.

    start = time.process_time()
    simulate_study(folder, max(SIZES) // TRIALS, TRIALS)
    return time.process_time() - start


def main() -> None:
    """Print a line for each size, and the ratio of the peaks."""
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh,
    ):
        root = Path(scratch)
        print(f"simulated in {fresh.submit(simulate, root / 'in').result():.1f} CPU s")
        files, manifest = sorted((root / "in").glob("*.txt")), root / "in" / "manifest.csv"
        fresh.submit(derive, files[:TRIALS], root / "warm").result()  # Compiles the kernels.
        peaks = []
        for size in SIZES:
            job = [*files[:size], manifest], root / str(size)
            peak, first_s = fresh.submit(derive, *job).result()
            _, again_s = fresh.submit(derive, *job).result()
            stored_mb = (job[1] / "study.h5").stat().st_size / 1e6
            print(
                f"{size:5} recordings: peak {peak:.0f} MB, {first_s:.1f} CPU s, unchanged rerun "
                f"{again_s:.1f} CPU s, study file {stored_mb:.0f} MB"
            )
            peaks.append(peak)
    print(f"peak memory ratio {peaks[1] / peaks[0]:.2f} for {SIZES[1] // SIZES[0]} times the tests")


if __name__ == "__main__":
    main()
