"""Reviewing in the app. The queue holds B_1, which is rejected, and then A_3, which is cut."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from mbwmodel import run_study
from mbwsignal import Study
from tests.mbwmodel.app.serving import in_thread
from tests.mbwmodel.report import reviewer as r
from tests.mbwmodel.report.axe import needs_axe, serious_findings
from tests.mbwmodel.report.studies import FAST

pytestmark = [pytest.mark.browser, pytest.mark.filterwarnings("ignore:The stored")]
slow = pytest.mark.slow


def logged(study):
    with Study(study) as stored:
        return [
            (e["test_id"], e["review"], e["review_note"], e["reviewer"]) for e in stored.decisions()
        ]


def row(study, test_id):
    with Study(study) as stored:
        return stored.results([test_id]).iloc[0]


def state(page):
    return page.locator("#review-state")


@pytest.fixture
def page(server, open_page):
    return r.signed(open_page(server.address + "#review"))


def test_the_log_holds_only_what_a_reviewer_chose_and_typed(server, own_study, open_page):
    markup = '<img src=x onerror=alert(1)> "café"'
    page = open_page(server.address + "#review")
    expect(page.locator("#queue a")).to_have_text(["B_1", "A_3"])
    page.get_by_role("link", name="Start reviewing").click()
    r.expect_trial(page, "B_1")
    page.keyboard.type("mask leak\n")
    page.get_by_label("Go by the automatic checks").focus()
    for key in ("ArrowDown", "ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(state(page)).to_contain_text("Give a reason")
    r.press(page, "Discard")
    r.press(page, "Done, next")
    r.sign(page, "AB")
    r.expect_trial(page, "A_3")
    r.press(page, "Done, next")
    expect(page.locator("h1")).to_have_text("Nothing is left to review")
    expect(page.locator(".masthead .count")).to_have_count(0)

    r.open_trial(page, "A_3")
    lci, visit = page.locator("#trial-lci b").inner_text(), page.locator("#its-visit")
    page.get_by_label("Reject this trial").check()
    foretold = re.search(r"(?:to|stay) (\d+\.\d\d)", state(page).inner_text())[1]
    r.press(page, "Save")
    expect(state(page)).to_contain_text("Give a reason")
    r.give_reason(page, markup)
    r.save(page)
    expect(state(page)).to_contain_text(f"LCI {lci} → none.")
    expect(visit).to_contain_text(f"has LCI {foretold}")
    expect(page.locator("#history li").first).to_contain_text(markup)
    expect(page.get_by_label("Reason")).to_have_value("")
    r.press(page, "Undo")
    expect(page.locator("#trial-lci b")).to_have_text(lci)
    assert logged(own_study) == [
        ("B_1", "", "", "AB"),
        ("A_3", "", "", "AB"),
        ("A_3", "reject", markup, "AB"),
        ("A_3", "", "", "AB"),
    ]


@slow
def test_a_cut_is_made_where_the_reviewer_clicked_and_stays_there_in_time(page, own_study):
    r.open_trial(page, "A_1")
    page.get_by_label("Cut the washout short").check()
    r.give_reason(page, "Woke up")
    r.press(page, "Save")
    expect(state(page)).to_contain_text("Not saved. Click the last good breath")
    page.get_by_label("Last breath kept").fill(str(int(row(own_study, "A_1")["n_breaths"])))
    r.press(page, "Save")
    expect(state(page)).to_contain_text("Not saved. Type a number from 1 to")
    r.click_above_breath(page, 14)
    expect(page.get_by_label("Last breath kept")).to_have_value("14")
    expect(page.locator("#signals")).to_contain_text("Your cut")
    r.save(page)

    def kept_breaths():
        with Study(own_study) as study:
            breaths = study.breaths("A_1")
        kept = (breaths["k"] >= 1) & (breaths["k"] <= row(own_study, "A_1")["review_last_breath"])
        return list(breaths["start_s"][kept])

    starts_s = kept_breaths()
    page.get_by_text("Correct the start").click()
    page.get_by_label("Washout starts at").fill(f"{starts_s[1]:.2f}")
    r.give_reason(page, "Wrong start")
    r.save(page)
    assert len(starts_s) == 14
    assert kept_breaths() == pytest.approx(starts_s[1:], abs=0.05)
    page.get_by_label("Washout starts at").fill("")
    r.press(page, "Save")
    expect(state(page)).to_contain_text("would move the cut")


@slow
def test_the_place_in_the_queue_is_kept_and_no_choice_is_dropped_on_the_way(page, own_study):
    page.get_by_role("link", name="Start reviewing").click()
    r.press(page, "Next")
    page.keyboard.press("Enter")
    r.expect_trial(page, "A_3")
    r.press(page, "Previous")
    r.expect_trial(page, "B_1")
    r.choose_cut(page, 12, "Stirred")
    r.press(page, "Next")
    expect(page.get_by_role("alert")).to_contain_text("not saved")
    r.expect_trial(page, "B_1")
    assert logged(own_study) == []
    r.press(page, "Discard")
    r.press(page, "Done, next")
    r.expect_trial(page, "A_3")
    r.give_reason(page, "Half a th")
    page.get_by_role("link", name="A_1").click()
    expect(page.get_by_text("Your choice on A_3 is not saved")).to_be_visible()
    expect(page.get_by_label("Reason")).to_have_value("")
    r.press(page, "Back to A_3")
    expect(page.get_by_label("Reason")).to_have_value("Half a th")
    r.press(page, "Discard")
    page.reload()
    expect(page.locator("#place")).to_have_text("2 of 2")


@slow
def test_a_half_typed_note_stays_when_another_tab_decides(page, server, own_study, open_page):
    other = r.signed(open_page(server.address), "CD")
    for tab in (page, other):
        r.open_trial(tab, "A_3")
    r.give_reason(page, "Half a th")
    other.get_by_label("Reject this trial").check()
    r.give_reason(other, "Theirs")
    r.save(other)
    expect(page.locator(".in-force")).to_contain_text("someone else")
    expect(page.get_by_label("Reason")).to_have_value("Half a th")
    r.save(page)
    assert logged(own_study) == [
        ("A_3", "reject", "Theirs", "CD"),
        ("A_3", "reject", "Half a th", "AB"),
    ]


@slow
def test_a_decimal_comma_is_read_and_an_implausible_lci_is_warned_of(server, own_study, browser):
    with browser.new_context(locale="de-DE", viewport=r.SMALL_LAPTOP) as context:
        page = context.new_page()
        page.goto(server.address)
        r.open_trial(r.signed(page), "A_1")
        page.get_by_text("Correct the start").click()
        r.give_reason(page, "Other mask")
        page.get_by_label("Dead space before").fill("4,5,1")
        r.press(page, "Save")
        expect(state(page)).to_contain_text("Not saved. Type a number")
        page.get_by_label("Dead space before").fill("4,5")
        r.save(page)
        assert row(own_study, "A_1")["pre_ml"] == 4.5
        for test_id in ("A_1", "A_3"):  # A complete test, and one that is estimated.
            r.open_trial(page, test_id)
            page.locator(".decision details").evaluate("details => details.open = true")
            page.get_by_label("Dead space before").fill("19")
            r.give_reason(page, "A slip of the finger")
            r.save(page)
            assert row(own_study, test_id)["trial_lci"] < 4.5
            expect(page.get_by_role("alert")).to_contain_text("LCI too low to be true")
            expect(page.get_by_role("alert")).to_be_in_viewport()
            expect(page.locator(".result .badge")).to_have_text("In doubt")


@slow
@pytest.mark.filterwarnings("ignore:.*changed since their review")
def test_a_replaced_recording_is_reviewed_again_and_an_unplugged_one_can_be_rejected(
    recordings, tmp_path, open_page
):
    (folder := tmp_path / "in").mkdir()
    shutil.copy(recordings / "A_1.txt", folder)
    run_study([folder], out := tmp_path / "out", FAST, jobs=1)
    with in_thread(tmp_path / "home", out) as server:
        page = r.signed(open_page(server.address))
        r.open_trial(page, "A_1")
        folder.rename(tmp_path / "unplugged")
        page.get_by_label("Reject this trial").check()
        r.give_reason(page, "Leak")
        r.save(page)
        (tmp_path / "unplugged").rename(folder)
        shutil.copy(recordings / "A_2.txt", folder / "A_1.txt")
        run_study([folder], out, FAST, jobs=1)
        expect(page.locator("#why")).to_contain_text("changed since it was reviewed")
        r.press(page, "Done, next")
        expect(page.locator("h1")).to_have_text("Nothing is left to review")
    assert logged(out) == [("A_1", "reject", "Leak", "AB"), ("A_1", "reject", "", "AB")]


@slow
@needs_axe
def test_a_queued_test_shows_why_and_its_curve_on_a_small_laptop_in_plain_words(page):
    page.set_viewport_size(r.SMALL_LAPTOP)
    assert serious_findings(page) == []
    r.open_trial(page, "A_3")
    expect(page.locator("#why")).to_contain_text("Sigh")
    for part in ("#trial-lci", "#why", "#signals svg", "#signals .mark.flag text", ".outcome"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    expect(page.locator("#flags li").first.locator("dd")).to_have_count(3)
    assert not re.search("θ|R-hat|[Pp]rior|[Ee]ngine", page.locator("main").inner_text())
    page.get_by_label("Cut the washout short").check()
    for summary in page.locator("summary").all():
        summary.click()
    expect(page.locator(".panels svg")).to_have_count(6)
    assert re.findall(r"--\w+|\b[a-z]+_[a-z]\w*", page.locator("main").inner_text()) == []
    assert serious_findings(page) == []
