"""A reviewer's steps, for the tests, the benchmark and the pictures."""

from playwright.sync_api import expect

LAPTOP, SMALL_LAPTOP = {"width": 1366, "height": 650}, {"width": 1093, "height": 525}


def open_trial(page, test_id):
    page.evaluate("id => { location.hash = `review&test=${encodeURIComponent(id)}` }", test_id)
    expect_trial(page, test_id)


def expect_trial(page, test_id):
    expect(page.locator(".trial[aria-busy=false] h1")).to_have_text(test_id)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def sign(page, name):
    page.get_by_label("Your name or initials").fill(name)
    press(page, "Go on")


def signed(page, name="AB"):
    """A tab whose reviewer has already given a name."""
    page.evaluate("name => sessionStorage.setItem('reviewer', name)", name)
    page.reload()
    return page


def give_reason(page, reason):
    page.get_by_label("Reason").fill(reason)


def choose_cut(page, last_breath, reason):
    page.get_by_label("Cut the washout short").check()
    page.get_by_label("Last breath kept").fill(str(last_breath))
    give_reason(page, reason)


def save(page):
    press(page, "Save")
    expect(page.locator("#review-state.effect")).to_contain_text("ed.")


def click_above_breath(page, k):
    """On the washout curve, well clear of the breath's own dot."""
    page.locator("#washout").scroll_into_view_if_needed()
    dot = page.locator("#washout circle").nth(k).bounding_box()
    page.mouse.click(dot["x"] + dot["width"] / 2 + 2, dot["y"] - 25)
