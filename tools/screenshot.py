"""Make docs/app.png, and a picture of each screen of the app when empty, busy and failed.

python -m tools.screenshot [FOLDER]

The other pictures are kept only if a folder is named.
"""

import re
import shutil
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from mbwmodel.demo import simulate_demo
from tests.mbwmodel.app import journey as j
from tests.mbwmodel.app.serving import in_thread
from tests.mbwmodel.report.chromium import chromium

PICTURE = Path(__file__).parents[1] / "docs" / "app.png"


class Tour:
    """Each method visits one screen, in all its states."""

    def __init__(self, page, scratch: Path, pictures: Path) -> None:
        self.page, self.scratch, self.pictures = page, scratch, pictures
        self.recordings = simulate_demo(scratch)

    def shot(self, name: str, selector: str, words: str) -> None:
        expect(self.page.locator(selector)).to_contain_text(words)
        self.page.wait_for_timeout(500)
        self.page.screenshot(path=self.pictures / f"{name}.png")

    def press(self, name: str) -> None:
        self.page.get_by_role("button", name=name).click()

    @contextmanager
    def held(self, route: str):
        """Keep the page waiting for its answer."""
        waiting = []
        self.page.route(f"**/api/{route}?*", lambda request: waiting.append(request), times=1)
        yield
        waiting[0].continue_()

    def start(self) -> None:
        self.shot("start-empty", "#recent", "will be listed")
        j.choose(self.page, self.page.locator("#open-study"), self.scratch / "gone", None)
        self.shot("picker-failed", "#picker-note", "cannot be opened")
        self.press("Cancel")
        (self.scratch / "study.h5").write_text("Not a study", encoding="utf-8")
        j.choose(self.page, self.page.locator("#open-study"), self.scratch, "Open this study")
        self.shot("start-failed", "#problem", "damaged")
        (self.scratch / "study.h5").unlink()

    def setup(self) -> None:
        page, form = self.page, self.page.locator("#setup")
        page.get_by_role("link", name="New study").click()
        self.shot("setup-empty", "#found", "Add a folder")
        with self.held("survey"):
            j.choose(page, page.locator("#add-folder"), self.recordings)
            self.shot("setup-busy", "#found", "Looking")
        form.locator("[name='study.manifest']").fill(str(self.scratch / "gone.csv"))
        form.locator("[name=out]").fill(str(self.scratch / "Simulated infants"))
        self.shot("setup-failed", "#found", "does not exist")
        form.locator("[name='study.manifest']").fill("")
        form.get_by_text("More settings").click()
        form.locator("[name='fit.prior']").fill(str(self.scratch / "prior.json"))
        form.get_by_text("More settings").click()
        self.shot("setup", "#found", "12 recordings")
        self.press("Run the study")
        self.shot("run-failed", "#task", "could not be finished")
        self.press("Close")
        form.get_by_text("More settings").click()
        form.locator("[name='fit.prior']").fill("")
        form.get_by_text("More settings").click()
        with self.held("task"):
            self.press("Run the study")
            self.shot("run-busy", "#task", "Cancel")
        self.shot("overview", "#headline", "12 tests")

    def review(self) -> None:
        page = self.page
        j.go_to(page, "Review")
        self.shot("queue", "#queue-title", "to review")
        j.open_test(page, "S002_T3")
        page.get_by_label("Reason").fill("Stirred near the end")
        page.locator("#test-name").focus()
        j.cut(page, 25)
        self.shot("naming", "#naming", "Who is reviewing")
        with self.held("decide"):
            page.keyboard.type("Demo\n")
            self.shot("review-busy", "#review-state", "Working")
        expect(page.locator("#review-state")).to_contain_text("Stored")
        page.locator("#series .js-plotly-plot").nth(5).wait_for()
        self.shot("review", "#review-state", "Stored")
        (self.recordings / "S002_T3.txt").rename(self.scratch / "away.txt")
        page.keyboard.press("r")
        self.shot("review-failed", "#review-state", "not stored")
        (self.scratch / "away.txt").rename(self.recordings / "S002_T3.txt")
        j.go_to(page, "Review")
        for test_id in page.locator("#queue a").all_inner_texts():
            j.open_test(page, test_id)
            page.locator("#agree").click()
            expect(page).not_to_have_url(re.compile(f"{test_id}$"))
        j.go_to(page, "Review")
        self.shot("queue-empty", "#queue-title", "Nothing is left")

    def compare(self) -> None:
        j.go_to(self.page, "Compare")
        self.shot("compare-empty", "#comparison-view", "Choose the table")
        self.page.locator("#compare [name=table]").fill(str(self.recordings / "manifest.csv"))
        self.press("Compare")
        self.shot("compare-failed", "#task", "could not be finished")
        self.press("Close")
        self.page.locator("#compare [name=table]").fill(str(self.recordings / "truth.csv"))
        with self.held("task"):
            self.press("Compare")
            self.shot("compare-busy", "#task", "Cancel")
        self.shot("compare", "#comparison-view", "agree within")

    def export(self) -> None:
        table = self.scratch / "Simulated infants" / "visits.csv"
        table.unlink()
        table.mkdir()
        with self.held("save"):
            j.go_to(self.page, "Export")
            self.shot("export-busy", "#export-state", "Writing")
        self.shot("export-failed", "#export-state", "could not")
        table.rmdir()
        self.press("Try again")
        self.shot("export", "#export-state", "every decision")
        self.press("Write the folder")
        self.shot("export-done", "#task", "Finished")
        self.press("Go on")

    def live(self) -> None:
        folder, content = self.scratch / "device", (self.recordings / "S001_T1.txt").read_bytes()
        j.go_to(self.page, "Live")
        self.page.get_by_label("Folder to watch", exact=True).fill(str(folder))
        self.press("Start watching")
        self.shot("live-refused", "#watch-problem", "not a folder")
        folder.mkdir()
        self.press("Start watching")
        self.shot("live-empty", "#verdict", "no recording")
        for name, share, words in (("busy", 0.72, "fall under"), ("done", 1, "Can stop")):
            (folder / "now.txt").write_bytes(content[: int(share * len(content))])
            self.shot(f"live-{name}", "#verdict", words)
        self.shot("live-stale", "#verdict", "Waiting")
        shutil.rmtree(folder)
        self.shot("live-failed", "#verdict", "No advice")

    def end(self) -> None:
        j.go_to(self.page, "Studies")
        self.shot("start", "#recent", "Simulated infants")
        self.press("Quit")
        self.shot("stopped", "#stopped[open]", "has stopped")


def main() -> None:
    expect.set_options(timeout=120_000)
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        pictures = Path([*sys.argv[1:], name][0])
        with in_thread(Path(name, "home")) as server:
            page = browser.new_page(viewport=j.SCREEN)
            page.goto(server.address)
            tour = Tour(page, Path(name), pictures)
            for screen in ("start", "setup", "review", "export", "compare", "live", "end"):
                getattr(tour, screen)()
        # A palette keeps the file small.
        picture = Image.open(pictures / "review.png").convert("RGB").quantize(256, kmeans=1)
    picture.save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
