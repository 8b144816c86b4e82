"""A reviewer's way through the app, for the tests, the benchmark, the pictures and Wine."""

from playwright.sync_api import expect

SCREEN = {"width": 1366, "height": 768}


def choose(page, opener, path, button="Choose this folder"):
    opener.click()
    expect(page.locator("#places")).to_contain_text("Home")
    expect(page.locator("#picker-note")).not_to_have_text("Looking…")
    page.get_by_label("Path", exact=True).fill(str(path))
    page.keyboard.press("Enter")
    if button:
        page.get_by_role("button", name=button).click()


def set_up(page, recordings):
    page.get_by_role("link", name="New study").click()
    choose(page, page.get_by_role("button", name="Add a folder"), recordings)
    expect(page.locator("#found .tally")).to_be_visible()


def go_to(page, view):
    page.locator(".masthead").get_by_role("link", name=view).click()


def open_test(page, test_id):
    page.evaluate("id => { location.hash = `test=${encodeURIComponent(id)}` }", test_id)
    expect(page.locator("#test-name > span").first).to_have_text(test_id)
    expect(page.locator("#test-view")).to_be_visible()


def model_lci(page):
    return page.locator("#test-results .card").first.locator("p").last.locator("b")


def cut(page, last_breath):
    page.keyboard.press("c")
    page.keyboard.type(str(last_breath))
    page.keyboard.press("Enter")


def download(page, name, folder):
    go_to(page, "Export")
    with page.expect_download() as started:
        page.get_by_role("link", name=f"Download {name}").click()
    started.value.save_as(folder / name)
    return folder / name
