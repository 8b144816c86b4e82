"""Time writing and opening the report of 1,197 tests: python -m tools.bench_report [STUDY]

Without a study, one of the paper's size is simulated and fitted first, which takes minutes.
"""

import argparse
import statistics
import tempfile
import time
import tracemalloc
from pathlib import Path

from mbwmodel.report import write_report
from mbwmodel.run import run_study
from mbwmodel.settings import FitSettings, Settings
from mbwsignal.simulate import PAPER_TRIALS, simulate_study
from tests.mbwmodel.report.chromium import chromium

_OPENINGS = 3
_AFTER_PAINT = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
# What a reader does in turn, and what shows that it is done.
_STEPS = {
    "visit opened": ("document.querySelector('#visits a').click()", ".visit-result"),
    "trial drawn": ("document.querySelector('.trials a').click()", ".trial svg"),
    "search done": ("location.hash = 'results&find=S017_T1'", "#visits .found"),
    "summary drawn": ("location.hash = 'summary'", ".shares"),
    "checks drawn": ("location.hash = 'checks'", ".checks"),
}


def simulated_study(scratch: Path) -> Path:
    recordings, out = scratch / "recordings", scratch / "study"
    simulate_study(recordings, len(PAPER_TRIALS), PAPER_TRIALS, artefact_share=0.15, seed=1)
    run_study([recordings], out, Settings(fit=FitSettings(engine="fast")))
    return out


def time_writing(study: Path, out: Path) -> Path:
    runs = {"one process": ("one", 1), "all cores": ("all", None), "unchanged rerun": ("all", None)}
    seconds = []
    for label, (name, jobs) in runs.items():
        cpu, wall = time.process_time(), time.perf_counter()
        report = write_report(study, out / name, jobs=jobs)
        seconds.append(time.perf_counter() - wall)
        print(
            f"{label}: {seconds[-1]:.1f} s ({seconds[-1] / seconds[0]:.2f} of the first), "
            f"{time.process_time() - cpu:.1f} s CPU in this process"
        )
    beside = sum(path.stat().st_size for path in report.parent.glob("*/*"))
    print(f"page: {report.stat().st_size / 1e6:.1f} MB, traces beside it: {beside / 1e6:.0f} MB")
    return report


def measure_memory(study: Path, out: Path) -> None:
    tracemalloc.start()
    write_report(study, out, jobs=1)
    print(f"peak allocation while writing: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


def time_opening(report: Path) -> None:
    """Each opening is in a new browser, with nothing cached."""
    seconds: dict[str, list[float]] = {label: [] for label in ("usable", *_STEPS)}
    for _ in range(_OPENINGS):
        with chromium() as browser:
            page = browser.new_page()
            start = time.perf_counter()
            page.goto(report.as_uri())
            for label, (action, sign) in ({"usable": ("0", "#visits a")} | _STEPS).items():
                page.evaluate(action)
                page.locator(sign).first.wait_for(state="attached")
                page.evaluate(_AFTER_PAINT)
                seconds[label].append(time.perf_counter() - start)
                start = time.perf_counter()
    for label, times in seconds.items():
        print(f"{label}: median {statistics.median(times):.2f} s, slowest {max(times):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", type=Path, help="a study file or its folder")
    parser.add_argument("--memory", action="store_true", help="also trace memory, which is slow")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        study = arguments.study or simulated_study(Path(scratch))
        time_opening(time_writing(study, Path(scratch) / "timed"))
        if arguments.memory:
            measure_memory(study, Path(scratch) / "traced")


if __name__ == "__main__":
    main()
