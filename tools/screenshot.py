"""Make the pictures of the README and of docs/reviewing.md, by following that guide in the app.

python -m tools.screenshot
"""

import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, expect

from tests.mbwmodel.app.serving import in_thread
from tests.mbwmodel.report import reviewer
from tests.mbwmodel.report.chromium import chromium

DOCS = Path(__file__).parents[1] / "docs"


def take(page: Page, name: str) -> None:
    page.mouse.move(0, 0)
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(256, kmeans=1).save(DOCS / name, optimize=True)  # A palette keeps it small.
    print(f"{DOCS / name}: {(DOCS / name).stat().st_size / 1000:.0f} kB")


def go_to(page: Page, place: str) -> None:
    page.locator(".masthead").get_by_role("link", name=place).click()


def open_visit(page: Page) -> None:
    go_to(page, "Results")
    page.locator("a[href*='subject=S001&visit=2']").first.click()


def follow_guide(page: Page) -> None:
    page.get_by_role("button", name="Try the demo").click()
    expect(page.locator(".masthead .count")).to_be_visible()
    go_to(reviewer.signed(page, "Demo"), "Review")
    queue = page.locator("#queue a").all_inner_texts()
    page.get_by_role("link", name="Start reviewing").click()
    expect(page.locator("#why")).to_contain_text("A sigh")
    take(page, "review-queued.png")
    for test_id in queue:
        reviewer.expect_trial(page, test_id)
        reviewer.press(page, "Done, next")
    expect(page.locator("h1")).to_have_text("Nothing is left to review")

    open_visit(page)
    page.get_by_role("link", name="S001_T4").click()
    reviewer.choose_cut(page, 11, "Stirred")
    reviewer.save(page)
    take(page, "app.png")
    open_visit(page)
    expect(page.locator("main")).to_contain_text("Stirred")
    take(page, "review-visit.png")


def main() -> None:
    expect.set_options(timeout=600_000)
    with tempfile.TemporaryDirectory() as home, chromium() as browser, in_thread(Path(home)) as app:
        page = browser.new_page(viewport=reviewer.LAPTOP)
        page.goto(app.address)
        follow_guide(page)


if __name__ == "__main__":
    main()
