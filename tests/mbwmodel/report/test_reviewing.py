"""Reviewing in the saved report, whose decisions reach the study as a file."""

import csv
import os
import shutil

import pytest
from playwright.sync_api import expect

from mbwmodel import run_study, write_report
from mbwsignal import Study
from mbwsignal.support.tables import escape_cell
from tests.mbwmodel.report import reviewer as r
from tests.mbwmodel.report.studies import FAST, write_series

pytestmark = [pytest.mark.browser, pytest.mark.filterwarnings("ignore:The stored")]


def download(page, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name="Download").click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def test_downloaded_decisions_change_the_next_run_and_can_be_withdrawn(
    recordings, study, tmp_path, open_report
):
    out = shutil.copytree(study, tmp_path / "out")
    page = r.signed(open_report(out), "Zoë")
    r.open_trial(page, "A_1")
    page.get_by_label("Reject this trial").check()
    r.give_reason(page, reason := 'Mask slipped, "twice"; café')
    r.save(page)
    r.open_trial(page, "A_2")
    r.choose_cut(page, 12, "Woke up")
    r.save(page)
    r.press(page, "Undo")
    r.open_trial(page, "A_3")
    r.press(page, "Done, next")
    expect(page.locator(".masthead .count")).to_have_text("1")

    run_study([recordings], out, FAST, review=download(page, tmp_path), jobs=1)
    with Study(out) as stored:
        log = [
            (e["test_id"], e["review"], e["review_note"], e["reviewer"]) for e in stored.decisions()
        ]
    assert log == [("A_1", "reject", reason, "Zoë"), ("A_3", "", "", "Zoë")]

    page.reload()
    expect(page.locator(".masthead .count")).to_have_text("1")
    r.open_trial(page, "A_1")
    expect(page.locator(".in-force")).to_contain_text(reason)
    page.get_by_label("Go by the automatic checks").check()
    r.save(page)
    results = run_study([recordings], out, FAST, review=download(page, tmp_path), jobs=1)
    assert list(results.loc[0, ["status", "review_note"]]) == ["ok", ""]


@pytest.mark.slow
def test_the_page_warns_before_decisions_are_lost(study, open_report, problems):
    page = r.signed(open_report(study))
    r.open_trial(page, "A_3")
    r.press(page, "Done, next")
    with page.expect_event("dialog"):
        page.evaluate("setTimeout(() => location.reload())")
    assert problems.pop() == "beforeunload"


@pytest.mark.slow
def test_names_and_notes_that_look_like_code_stay_text(recordings, tmp_path, open_report):
    folder, out = tmp_path / "in", tmp_path / "out"
    folder.mkdir()
    picture = "<img src=x onerror=alert(1)>"
    file_name = "=1+1" if os.name == "nt" else picture  # Windows allows no < in a file's name.
    shutil.copy(recordings / "A_1.txt", folder / f"{file_name}.txt")
    ids = ["</script><script>alert(1)</script>", "=1+2", "'@a, b&c=%41#", "__proto__"]
    write_series(folder / "series.csv", ids)
    run_study([folder], out, FAST, jobs=1)
    page, note = r.signed(open_report(out)), f'=HYPERLINK("x") {picture} <b>bold</b>'
    for test_id in (*ids, file_name):
        r.open_trial(page, test_id)
        r.choose_cut(page, 12, note)
        r.save(page)

    review = download(page, tmp_path)
    with review.open(encoding="utf-8-sig", newline="") as file:
        notes = {row["test_id"]: row["note"] for row in csv.DictReader(file)}
    assert notes == {escape_cell(test_id): f"'{note}" for test_id in (*ids, file_name)}
    assert list(run_study([folder], out, FAST, review=review, jobs=1)["review_note"]) == [note] * 5
    page = open_report(out, file_name)
    expect(page.locator(".in-force")).to_contain_text(note)
    expect(page.locator("main img, main script, q b")).to_have_count(0)


@pytest.mark.slow
def test_every_kind_of_trial_is_drawn_and_the_signals_zoom(study, open_report):
    page = open_report(study, "A_1")
    expect(page.locator("#washout .band")).to_have_count(1)
    expect(page.locator("#washin .band")).to_have_count(1)
    expect(page.locator("#signals .phase")).to_have_text(["Wash-in", "Washout"])
    page.locator("#signals").scroll_into_view_if_needed()
    washin = page.locator("#signals .washin").bounding_box()
    page.mouse.move(washin["x"] + 20, washin["y"] + 80)
    page.mouse.down()
    page.mouse.move(washin["x"] + 120, washin["y"] + 80)
    page.mouse.up()
    expect(page.locator("#signals .phase")).to_have_text(["Wash-in"])
    r.press(page, "Whole recording")
    expect(page.locator("#signals .phase")).to_have_count(2)
    r.open_trial(page, "B_1")
    expect(page.locator(".result")).to_contain_text("No result")
    expect(page.locator("#washout .used")).to_have_count(0)
    r.open_trial(page, "empty")
    expect(page.locator("#basis")).to_contain_text("empty")
    expect(page.locator(".decision")).to_have_count(0)


@pytest.mark.slow
def test_curves_are_loaded_from_beside_the_report_or_it_says_why_not(
    study, tmp_path, open_report, problems, monkeypatch
):
    monkeypatch.setattr("mbwmodel.report.page.MOST_INLINE", 1)
    write_report(study, tmp_path)
    page = open_report(tmp_path, "A_1")
    expect(page.locator("#washout .fit").first).to_be_visible()
    shutil.rmtree(tmp_path / "report-traces")
    r.open_trial(page, "A_2")
    expect(page.get_by_role("alert")).to_contain_text("report-traces, which is missing")
    assert "ERR_FILE_NOT_FOUND" in problems.pop()
