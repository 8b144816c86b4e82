"""Time from a reviewer's key to the new LCI on the page, in Chromium against `mbw app`.

python -m tools.bench_app [STUDY ...]

Each study must have been fitted with the fast engine, and is copied first. With none, studies of 12
and 1,197 tests are simulated. The clock is the page's own, from the key to the frame after the LCI.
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
from tests.mbwmodel.app import journey
from tests.mbwmodel.app.serving import as_command
from tests.mbwmodel.report.chromium import chromium

_TESTS = 8  # Each is cut, and the cut undone.
_SHAPES = ([3] * 4, PAPER_TRIALS)
_STOPWATCH = """key => {
  const lci = () => document.querySelector("#test-results .card").textContent, before = lci();
  window.elapsed = new Promise((resolve) => {
    let start;
    addEventListener("keydown", (event) => event.key === key && (start = event.timeStamp), true);
    new MutationObserver((_, observer) => {
      if (lci() === before) return;
      observer.disconnect();
      requestAnimationFrame(() => resolve((performance.now() - start) / 1000));
    }).observe(document.querySelector("#test-results"), { childList: true });
  });
}"""


def _timed(page, key, act):
    page.locator("#series .js-plotly-plot").nth(5).wait_for()
    page.evaluate(_STOPWATCH, key)
    act()
    return page.evaluate("window.elapsed")


def measure(browser, study: Path, scratch: Path) -> None:
    with Study(study) as stored:
        results = stored.results()
    complete = results.loc[(results["status"] == "ok") & (results["review"] == ""), "test_id"]
    chosen = complete.sample(min(_TESTS, len(complete)), random_state=1)
    with as_command(study, env=os.environ | {"XDG_DATA_HOME": str(scratch)}) as address:
        page, start, seconds = browser.new_page(viewport=journey.SCREEN), time.perf_counter(), []
        with page.expect_response("**/api/prepare*", timeout=0):
            page.goto(address)
            expect(page.locator("#headline")).to_contain_text("test")
            opened = time.perf_counter() - start
        page.locator("#reviewer").fill("Benchmark")
        for test_id in chosen:
            journey.open_test(page, test_id)
            page.locator("#test-name").focus()
            seconds.append(_timed(page, "Enter", lambda: journey.cut(page, 12)))
            seconds.append(_timed(page, "u", lambda: page.keyboard.press("u")))
        page.close()
    print(
        f"{len(results)} tests: opened in {opened:.1f} s; {len(seconds)} decisions, median "
        f"{statistics.median(seconds):.2f} s, first {seconds[0]:.2f} s, worst {max(seconds):.2f} s"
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
