import os
import shutil
import time

import pandas as pd
import pytest
from playwright.sync_api import expect

from mbwmodel import decide
from mbwmodel.cli import app
from mbwsignal import Decision, Study
from tests.mbwmodel.app import journey as j
from tests.mbwmodel.app.serving import in_thread

pytestmark = pytest.mark.browser


def test_from_an_empty_start_to_a_table_that_mbw_run_agrees_with(recordings, tmp_path, open_page):
    folder, out = shutil.copytree(recordings, tmp_path / "Zoë"), tmp_path / "Zoë results"
    with in_thread(tmp_path / "home") as server:
        page = open_page(server.address + "&old=1")
        j.set_up(page, folder)
        expect(page.locator("#found")).to_contain_text("of 2 subjects")
        assert not out.exists()
        page.locator("#setup").get_by_label("Dead space before").fill("5")
        page.get_by_role("button", name="Run the study").click()
        expect(page.locator("#headline")).to_contain_text("attention", timeout=300_000)

        j.open_test(page, "A_1")
        page.evaluate("window.sameLoad = true")
        whole, visit = j.model_lci(page).inner_text(), page.locator("#test-visit")
        visit_before = visit.locator(".estimate").inner_text()
        j.cut(page, 12)
        page.get_by_label("Your name or initials").fill("A. Nurse")
        page.keyboard.press("Enter")
        expect(j.model_lci(page)).not_to_have_text(whole)
        expect(visit).not_to_contain_text(visit_before)
        expect(page.locator("#signals")).to_contain_text("Washout, not used")
        page.keyboard.press("u")
        expect(j.model_lci(page)).to_have_text(whole)
        expect(visit).to_contain_text(visit_before)
        page.get_by_label("Reason").fill("Woke up")
        page.get_by_label("Cut at a breath").check()
        page.locator("#series .plot").first.locator(".point").nth(15).click(force=True)
        expect(page.locator("#history li").first).to_contain_text("cut after breath 15")
        shown = j.model_lci(page).inner_text()
        assert page.evaluate("window.sameLoad")

        exported = pd.read_csv(j.download(page, "results.csv", tmp_path), index_col="test_id")
        log = pd.read_csv(j.download(page, "review-log.csv", tmp_path))
        theirs = exported.loc[["A_2"], ["frc_ml", "lci"]].round(2)
        theirs.to_csv(tmp_path / "theirs.csv")
        j.go_to(page, "Compare")
        j.choose(page, page.locator("#compare [data-picks]"), tmp_path / "theirs.csv", None)
        expect(page.locator("#compare [name=table]")).to_have_value(str(tmp_path / "theirs.csv"))
        page.get_by_role("button", name="Compare").click()
        expect(page.locator("#comparison-view")).to_contain_text("in 1 of 1 tests")
        page.get_by_role("button", name="Quit").click()
        expect(page.get_by_text("mbw has stopped")).to_be_visible()
    assert f"{exported.loc['A_1', 'lci_model']:.2f}" == shown != whole
    assert exported.loc["A_1", ["n_breaths", "pre_ml", "review_note"]].tolist() == [
        15,
        5,
        "Woke up",
    ]
    assert log["review_last_breath"].fillna(0).tolist() == [12, 0, 15]
    assert set(log["reviewer"]) == {"A. Nurse"} and log["time"].notna().all()

    # Once as it stands, and once in a new folder, where every number is worked out anew.
    anew = ["--pre-ml", "5", "--engine", "fast", "--review", str(tmp_path / "review.csv")]
    (tmp_path / "review.csv").write_text("test_id,decision,last_breath\nA_1,cut,15", "utf-8")
    numbers = ["status", "n_breaths", "lci", "frc_ml", "lci_model", "lci_model_lo", "lci_model_hi"]
    for target, options in ((out, []), (tmp_path / "anew", anew)):
        app(["run", str(folder), "-o", str(target), "--jobs", "1", *options], standalone_mode=False)
        again = pd.read_csv(target / "results.csv", index_col="test_id")
        pd.testing.assert_frame_equal(again[numbers], exported[numbers])


def test_the_queue_works_from_the_keyboard_and_text_stays_text(server, own_study, open_page):
    markup = '<img src=x onerror=alert(1)> "café"'
    page = open_page(server.address + "&old=1#queue")
    page.locator("#reviewer").fill(markup)
    page.locator("#queue-title").focus()
    # B_1 is its visit's only readable trial; A_3 has two complete ones beside it.
    expect(page.locator("#queue a")).to_have_text(["B_1", "A_3"])
    page.keyboard.press("Enter")
    expect(page.locator("#test-name")).to_contain_text("B_1")
    for key in "aw":
        page.keyboard.press(key)
    page.keyboard.type(markup)
    page.keyboard.press("Enter")
    expect(page.locator("#history li").first).to_contain_text(markup)
    expect(page.locator("#test-name")).to_contain_text("OK")
    expect(page.locator("main img")).to_have_count(0)
    page.keyboard.press("Enter")
    expect(page.locator("#test-name")).to_contain_text("A_3")
    page.keyboard.press("Enter")
    expect(page.locator("#queue-title")).to_have_text("Nothing is left to review")
    with Study(own_study) as study:
        log = [(e["test_id"], e["review"], e["review_note"]) for e in study.decisions()]
    assert log == [
        ("B_1", "accept", ""),
        ("B_1", "accept", markup),
        ("A_3", "", "Agreed with the rules"),
    ]

    decide(own_study, "A_1", Decision("reject"), "CD")
    expect(page.locator("#queue a")).to_contain_text(["A_1"])


def test_the_live_view_follows_a_growing_file(recordings, tmp_path, open_page):
    (folder := tmp_path / "device").mkdir()
    content = (recordings / "A_1.txt").read_bytes()
    with in_thread(tmp_path / "home") as server:
        page = open_page(server.address + "&old=1#live")
        page.get_by_label("Folder to watch", exact=True).fill(str(folder))
        page.get_by_role("button", name="Start watching").click()
        expect(page.locator("#verdict")).to_contain_text("no recording in the folder yet")
        (folder / "now.txt").write_bytes(content[: len(content) // 4])
        expect(page.locator("#verdict-word")).to_have_text("Go on")
        (folder / "now.txt").write_bytes(content)
        expect(page.locator("#verdict-word")).to_contain_text("Can stop")
        assert page.locator("#live-plot .point").count() > 20
        os.utime(old := shutil.copy(folder / "now.txt", tmp_path), (time.time() - 7300,) * 2)
        (folder / "now.txt").unlink()
        shutil.move(old, folder / "earlier.txt")
        expect(page.locator("#verdict")).to_contain_text(
            "Waiting for a testThe last one stopped 2 hours"
        )
