import csv
import os
import shutil

import pytest
from playwright.sync_api import expect

from mbwmodel.run import run_study
from mbwsignal.support.tables import escape_cell
from tests.mbwmodel.report.studies import FAST, write_series

pytestmark = pytest.mark.browser


def go_to(page, test_id):
    page.locator(".masthead").get_by_text("Overview").click()
    page.locator("#tests").get_by_text(test_id, exact=True).first.click()
    expect(page.locator("#test-name > span").first).to_have_text(test_id)


def save(page, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save review.csv").click()
    expect(page.locator("#unsaved")).to_have_text("No unsaved changes")
    path = folder / download.value.suggested_filename
    download.value.save_as(path)
    return path


def test_a_saved_review_changes_the_next_run_and_can_be_withdrawn(
    recordings, study, tmp_path, open_report
):
    out = shutil.copytree(study, tmp_path / "out")
    page = open_report(out, "A_1")
    page.get_by_label("Reject", exact=True).check()
    page.get_by_label("Note").fill('Mask slipped, "twice"; café')
    page.get_by_role("link", name="A_2").click()
    expect(page.get_by_label("Leave it to the rules")).to_be_checked()
    page.get_by_label("Cut at a breath").check()
    page.locator("#series .plot").first.locator(".point").nth(12).click(force=True)
    expect(page.get_by_label("Last breath kept")).to_have_value("12")
    expect(page.locator("#signals")).to_contain_text("your cut")
    page.get_by_label("Pre-sensor").fill("5.5")
    go_to(page, "B_1")
    page.get_by_label("Accept").check()
    expect(page.locator("#unsaved")).to_have_text("3 unsaved changes")

    results = run_study([recordings], out, FAST, review=save(page, tmp_path), jobs=1)
    results = results.set_index("test_id")
    assert list(results.loc[["A_1", "A_2", "B_1"], "status"]) == ["rejected", "incomplete", "ok"]
    assert list(results.loc["A_2", ["n_breaths", "pre_ml"]]) == [12, 5.5]

    page = open_report(out, "A_1")
    expect(page.get_by_label("Reject", exact=True)).to_be_checked()
    expect(page.get_by_label("Note")).to_have_value('Mask slipped, "twice"; café')
    expect(page.locator("#unsaved")).to_have_text("No unsaved changes")
    page.get_by_label("Leave it to the rules").check()
    page.get_by_label("Note").fill("")
    results = run_study([recordings], out, FAST, review=save(page, tmp_path), jobs=1)
    assert list(results["status"][:4]) == ["ok", "incomplete", "incomplete", "ok"]


def test_a_review_that_mbw_would_refuse_is_not_saved(study, open_report, problems):
    page = open_report(study, "A_1")
    page.get_by_label("Cut at a breath").check()
    page.get_by_label("Last breath kept").fill("999")
    with page.expect_event("dialog"):
        page.evaluate("setTimeout(() => location.reload())")
    assert problems.pop() == "beforeunload"
    page.get_by_role("link", name="Overview").click()
    page.get_by_role("button", name="Save review.csv").click()
    expect(page.locator("#review-state")).to_contain_text("Last breath kept:")
    expect(page.locator("#review-state")).to_be_visible()
    expect(page.locator("#unsaved")).to_have_text("1 unsaved change; correct 1 before saving")
    page.get_by_role("button", name="Undo").click()
    expect(page.get_by_label("Leave it to the rules")).to_be_checked()
    expect(page.locator("#unsaved")).to_have_text("No unsaved changes")


def test_names_and_notes_that_look_like_code_stay_text(recordings, tmp_path, open_report):
    folder, out = tmp_path / "in", tmp_path / "out"
    folder.mkdir()
    picture = "<img src=x onerror=alert(1)>"
    file_name = "=1+1" if os.name == "nt" else picture  # Windows allows no < in a file's name.
    shutil.copy(recordings / "A_1.txt", folder / f"{file_name}.txt")
    ids = ["</script><script>alert(1)</script>", "=1+2", "'@a, b&c=%41#", "__proto__"]
    write_series(folder / "series.csv", ids)
    run_study([folder], out, FAST, jobs=1)
    page = open_report(out)
    assert sorted(page.locator("#tests a").all_inner_texts()) == sorted([file_name, *ids])
    note = f'=HYPERLINK("x") {picture} <a href="x"><b>bold</b></a>'
    for test_id in (ids[1], ids[2], file_name):
        go_to(page, test_id)
        page.get_by_label("Cut at a breath").check()
        page.get_by_label("Last breath kept").fill("12")
        page.get_by_label("Note").fill(note)

    review = save(page, tmp_path)
    with review.open(encoding="utf-8-sig", newline="") as file:
        notes = {row["test_id"]: row["note"] for row in csv.DictReader(file)}
    assert notes == {escape_cell(test_id): f"'{note}" for test_id in (*ids[1:3], file_name)}
    results = run_study([folder], out, FAST, review=review, jobs=1)
    assert (results["review_note"] == note).sum() == 3

    page = open_report(out, file_name)
    expect(page.locator("#flags")).to_contain_text(note)
    page.locator("#signals .annotation-text", has_text="reviewer").hover(force=True)
    expect(page.locator("#signals .hovertext")).to_contain_text("<b>bold</b>")
    page.get_by_role("link", name="Subjects").click()
    expect(page.locator("#visits")).to_contain_text(ids[0])
    expect(page.locator("main img, main script, svg a")).to_have_count(0)
