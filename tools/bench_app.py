"""Time from a reviewer's click to the new LCI on the page, in Chromium against `mbw app`.

python -m tools.bench_app [STUDY ...]

Each study must have been fitted with the fast engine, and is copied first. With none, studies of 12
and 1,197 tests are simulated. The clock is the page's own, from the click to the frame that has the
new LCI.
"""

import os
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import expect

from mbwmodel import Settings, run_study
from mbwsignal import Study, simulate_study
from mbwsignal.simulate import PAPER_TRIALS
from tests.mbwmodel.app.serving import as_command
from tests.mbwmodel.report import reviewer
from tests.mbwmodel.report.chromium import chromium

_TESTS = 8  # Each is cut, and then rejected, and the rejection is undone.
_SHAPES = ([3] * 4, PAPER_TRIALS)
_STOPWATCH = """() => {
  const state = document.querySelector("#review-state");
  window.elapsed = new Promise((resolve) => {
    let start;
    addEventListener("click", (event) => (start = event.timeStamp), { capture: true, once: true });
    new MutationObserver((_, observer) => {
      if (!state.textContent.includes("LCI") || state.className !== "effect") return;
      observer.disconnect();
      requestAnimationFrame(() => resolve((performance.now() - start) / 1000));
    }).observe(state, { subtree: true, childList: true, characterData: true });
  });
}"""


def _timed(page, button: str) -> float:
    page.evaluate(_STOPWATCH)
    reviewer.press(page, button)
    return page.evaluate("window.elapsed")


def measure(browser, study: Path, scratch: Path) -> None:
    with Study(study) as stored:
        results = stored.results()
    complete = results.loc[(results["status"] == "ok") & (results["review"] == ""), "test_id"]
    chosen = complete.sample(min(_TESTS, len(complete)), random_state=1)
    seconds: dict[str, list[float]] = {"cut": [], "rejection": [], "undo": []}
    with as_command(study, env=os.environ | {"XDG_DATA_HOME": str(scratch)}) as address:
        page, start = browser.new_page(viewport=reviewer.LAPTOP), time.perf_counter()
        page.goto(address, timeout=0)
        expect(page.locator(".masthead")).to_contain_text("Review")
        print(f"{len(results)} tests: opened in {time.perf_counter() - start:.1f} s")
        with page.expect_response("**/api/prepare*", timeout=0):
            reviewer.open_trial(reviewer.signed(page), chosen.iloc[0])
        for test_id in chosen:
            reviewer.open_trial(page, test_id)
            reviewer.choose_cut(page, 12, "Benchmark")
            seconds["cut"].append(_timed(page, "Save"))
            page.get_by_label("Reject this trial").check()
            reviewer.give_reason(page, "Benchmark")
            seconds["rejection"].append(_timed(page, "Save"))
            seconds["undo"].append(_timed(page, "Undo"))
        page.close()
    for kind, times in seconds.items():
        print(
            f"  {kind}: median {statistics.median(times):.2f} s, first {times[0]:.2f} s, "
            f"worst {max(times):.2f} s"
        )


def _simulated(folder: Path, trials) -> Path:
    simulate_study(folder / "recordings", len(trials), trials)
    run_study([folder / "recordings"], folder / "study", Settings(fit={"engine": "fast"}))
    return folder / "study"


def main() -> None:
    expect.set_options(timeout=120_000)
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        scratch = Path(name)
        studies = [shutil.copytree(s, scratch / str(n)) for n, s in enumerate(sys.argv[1:])]
        for study in studies or [_simulated(scratch / str(len(t)), t) for t in _SHAPES]:
            measure(browser, study, scratch)


if __name__ == "__main__":
    main()
