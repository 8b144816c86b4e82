"""A user's way through the app, for the tests, the pictures and Wine."""

from playwright.sync_api import expect

SCREEN = {"width": 1366, "height": 650}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose(page, opener, path, button="Choose this folder"):
    """With no button, ``path`` is a file, which is chosen as soon as it is entered."""
    press(page, opener)
    page.get_by_label("Path", exact=True).fill(str(path))
    page.keyboard.press("Enter")
    if button:
        press(page, button)


def preview(page):
    return page.locator(".preview[aria-busy=false]")


def set_up(page, recordings):
    page.get_by_role("link", name="New study").click()
    choose(page, "Add a folder or zip…", recordings)
    expect(page.locator(".setup .rows li")).to_have_count(1)


def confirm_dead_space(page):
    preview(page).get_by_label("These volumes are right").check()


def expect_results(page, **options):
    expect(page.locator(".masthead [aria-current]")).to_have_text("Results", **options)


def go_to(page, place):
    page.locator(".masthead").get_by_role("link", name=place).click()


def open_comparison(page):
    go_to(page, "Checks")
    page.get_by_role("link", name="Your present software").click()


def download(page, name, folder):
    go_to(page, "Export")
    with page.expect_download() as started:
        page.get_by_role("link", name=f"Download {name}").click()
    started.value.save_as(folder / name)
    return folder / name
