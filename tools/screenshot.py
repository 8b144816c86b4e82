"""Make docs/app.png, and a picture of each screen of the app on two sizes of laptop.

python -m tools.screenshot [FOLDER]

The other pictures are kept only if a folder is named.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, expect
from tests.mbwmodel.report.reviewer import LAPTOP, SMALL_LAPTOP

from mbwmodel.demo import simulate_demo
from tests.mbwmodel.app import journey as j
from tests.mbwmodel.app.serving import in_thread
from tests.mbwmodel.report.chromium import chromium

PICTURE = Path(__file__).parents[1] / "docs" / "app.png"


class Tour:
    """Each method visits one part of the app."""

    def __init__(self, page: Page, scratch: Path, pictures: Path) -> None:
        self.page, self.scratch, self.pictures = page, scratch, pictures
        self.recordings = simulate_demo(scratch)

    def shot(self, name: str, words: str, selector: str = "main") -> None:
        expect(self.page.locator(selector)).to_contain_text(words)
        for suffix, size in (("-small", SMALL_LAPTOP), ("", LAPTOP)):
            self.page.set_viewport_size(size)
            self.page.wait_for_timeout(300)
            self.page.screenshot(path=self.pictures / f"{name}{suffix}.png")

    def setup(self) -> None:
        page = self.page
        self.shot("start-empty", "will be listed")
        page.get_by_role("link", name="New study").click()
        self.shot("setup-empty", "Nothing is analysed")
        j.choose(page, "Add a folder or zip…", self.recordings, None)
        self.shot("picker", "manifest.csv")
        j.press(page, "Choose this folder")
        page.get_by_label("Folder for results", exact=True).fill(str(self.scratch / "Infants"))
        self.shot("setup", "Confirm the dead space")
        page.get_by_label("Manifest", exact=True).fill(str(self.scratch / "gone.csv"))
        self.shot("setup-failed", "does not exist")
        page.get_by_label("Manifest", exact=True).fill("")
        j.confirm_dead_space(page)
        j.press(page, "Run the study")
        self.shot("running", "Cancel")
        j.expect_results(page)

    def reading(self) -> None:
        self.shot("results", "LCI")
        j.go_to(self.page, "Review")
        self.shot("queue", "review")
        self.page.get_by_role("link", name="Start reviewing").click()
        self.shot("review", "Reason", ".trial[aria-busy=false]")
        j.go_to(self.page, "Settings")
        self.shot("settings", "In the study")

    def compare(self) -> None:
        j.open_comparison(self.page)
        self.shot("compare-empty", "Its table")
        j.choose(self.page, "Choose: Its table of results", self.recordings / "truth.csv", None)
        j.press(self.page, "Compare")
        self.shot("compare", "agree within")
        self.page.locator(".comparison table").first.scroll_into_view_if_needed()
        self.shot("compare-tests", "Likely cause")

    def export(self) -> None:
        j.go_to(self.page, "Export")
        self.shot("export", "every decision")

    def live(self) -> None:
        folder, content = self.scratch / "device", min(self.recordings.glob("*.txt")).read_bytes()
        j.go_to(self.page, "Studies")
        self.shot("start", "Infants")
        self.page.get_by_role("link", name="Follow a test live").click()
        self.page.get_by_label("Folder to watch", exact=True).fill(str(folder))
        j.press(self.page, "Start watching")
        self.shot("live-refused", "not a folder")
        folder.mkdir()
        j.press(self.page, "Start watching")
        for name, share, words in (
            ("washin", 0.25, "Wash-in"),
            ("washout", 0.72, "breaths so far"),
            ("done", 1, "Can stop"),
        ):
            (folder / "now.txt").write_bytes(content[: int(share * len(content))])
            self.shot(f"live-{name}", words)
        shutil.rmtree(folder)
        self.shot("live-failed", "No advice")
        j.press(self.page, "Quit")
        self.shot("stopped", "has stopped")


def main() -> None:
    expect.set_options(timeout=300_000)
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        pictures = Path([*sys.argv[1:], name][0])
        with in_thread(Path(name, "home")) as server:
            page = browser.new_page(viewport=LAPTOP)
            page.set_default_timeout(300_000)
            page.goto(server.address)
            tour = Tour(page, Path(name), pictures)
            for part in (tour.setup, tour.reading, tour.compare, tour.export, tour.live):
                part()
        # A palette keeps the file small.
        picture = Image.open(pictures / "review.png").convert("RGB").quantize(256, kmeans=1)
    picture.save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
