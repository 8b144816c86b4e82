"""The start page, Settings, Export, Compare and Live, in Chromium."""

import os
import re
import shutil
import threading
import time

import pandas as pd
import pytest
from playwright.sync_api import expect

from mbwmodel import Settings, decide, run_study
from mbwmodel.app import tasks
from mbwmodel.cli import app
from mbwsignal import Decision
from tests.mbwmodel.app import journey as j
from tests.mbwmodel.app.serving import in_thread
from tests.mbwmodel.app.test_setting_up import JARGON, ODD_COLUMNS, cancel_at
from tests.mbwmodel.report.axe import needs_axe, serious_findings

pytestmark = pytest.mark.browser
slow = pytest.mark.slow
RUN_MS = 300_000


def results(out):
    return pd.read_csv(out / "results.csv", index_col="test_id")


def run_button(page):
    return page.get_by_role("button", name="Run the study")


def test_a_new_study_with_a_decimal_comma_gives_the_numbers_of_mbw_run(
    recordings, tmp_path, browser
):
    folder, out = shutil.copytree(recordings, tmp_path / "Zoë"), tmp_path / "Zoë results"
    with in_thread(tmp_path / "home") as server, browser.new_context(locale="de-DE") as context:
        page = context.new_page()
        page.goto(server.address)
        j.set_up(page, folder)
        expect(j.preview(page)).to_contain_text("5 recordings of 2 subjects")
        expect(j.preview(page)).to_contain_text("4 mL before the sensor, mbw's default")
        expect(j.preview(page)).to_contain_text("1 file cannot be read")
        expect(j.preview(page).locator(".notice.good")).to_contain_text("were understood")
        expect(run_button(page)).to_be_disabled()
        j.confirm_dead_space(page)
        expect(run_button(page)).to_be_enabled()
        page.get_by_label("Dead space before").fill("4 5")
        expect(run_button(page)).to_be_disabled()
        page.get_by_label("Dead space before").fill("4,5")
        expect(j.preview(page)).to_contain_text("4.5 mL before the sensor, as typed here")
        expect(run_button(page)).to_be_disabled()
        assert not out.exists()
        j.confirm_dead_space(page)
        run_button(page).click()
        j.expect_results(page, timeout=RUN_MS)
        exported = results(j.download(page, "results.csv", tmp_path).parent)
        j.press(page, "Quit")
        expect(page.get_by_text("mbw has stopped")).to_be_visible()
    options = ["--pre-ml", "4.5", "--engine", "fast", "--jobs", "1"]
    app(["run", str(folder), "-o", str(tmp_path / "anew"), *options], standalone_mode=False)
    numbers = ["status", "pre_ml", "lci", "frc_ml", "trial_lci", "lci_model"]
    pd.testing.assert_frame_equal(results(tmp_path / "anew")[numbers], exported[numbers])


@slow
def test_a_run_that_is_cancelled_at_each_stage_finishes_without_typing_anything_again(
    recordings, tmp_path, open_page, monkeypatch
):
    held, run_task = ["Deriving"], tasks.Tasks._run

    def run_until_cancelled(self, task, work, about):
        def holding(progress):
            def hold(stage, done, total):
                progress(stage, done, total)
                while stage == held[0]:
                    threading.Event().wait(0.05)
                    progress(stage, done, total)

            return work(hold)

        run_task(self, task, holding, about)

    def cancel(page, words):
        expect(page.get_by_role("dialog")).to_contain_text(words, timeout=RUN_MS)
        j.press(page, "Cancel")
        expect(page.get_by_role("dialog")).to_contain_text("Cancelled")

    monkeypatch.setattr(tasks.Tasks, "_run", run_until_cancelled)
    monkeypatch.setattr("mbwmodel.report.page.MOST_INLINE", 1)  # So reporting has steps too.
    folder = shutil.copytree(recordings, tmp_path / "Lab")
    with in_thread(tmp_path / "home") as server:
        page = open_page(server.address)
        j.set_up(page, folder)
        page.get_by_label("Dead space before").fill("7")
        page.get_by_label("Dead space after").fill("2")
        page.get_by_text("For a statistician").click()
        page.get_by_label("Model shown").select_option("volume")
        run_button(page).click()
        cancel(page, "Reading recordings")
    for held[0], words in (("Fitting", "each test's result"), ("Reporting", "the report")):
        with in_thread(tmp_path / "home") as server:
            page = open_page(server.address)
            expect(page.locator(".rows li")).to_contain_text("Unfinished")
            j.press(page, "Finish Lab results")
            cancel(page, words)
    held[0] = ""
    with in_thread(tmp_path / "home") as server:
        page = open_page(server.address)
        j.press(page, "Open Lab results")
        j.expect_results(page)
        assert j.download(page, "report.zip", tmp_path).stat().st_size > 100_000
    stored = results(tmp_path / "Lab results").loc[["A_1", "A_2", "A_3"]]
    assert stored[["pre_ml", "post_ml", "model"]].to_numpy().tolist() == [[7, 2, "volume"]] * 3


@slow
def test_an_unfinished_rerun_is_shown_everywhere_and_what_it_changed_stays(
    server, own_study, open_page
):
    with pytest.raises(KeyboardInterrupt):
        run_study([], own_study, Settings(signal={"pre_ml": 6}), progress=cancel_at("Deriving"))
    page = open_page(server.address + "#export")
    expect(page.locator("main")).to_contain_text("from before the unfinished run")
    j.press(page, "Finish the run")
    j.expect_results(page, timeout=RUN_MS)
    changed = "the dead space before the sensor is now 6 mL"
    j.go_to(page, "Export")
    page.reload()
    expect(page.locator(".last-run")).to_contain_text(changed)
    expect(page.locator("main")).not_to_contain_text("unfinished")
    j.press(page, "Put away")
    expect(page.locator(".last-run")).to_have_count(0)
    j.go_to(page, "Settings")
    page.get_by_text("What the last run said").click()
    expect(page.get_by_text(changed)).to_be_visible()
    expect(page.get_by_label("Dead space before")).to_have_value("6")


@slow
def test_whatever_a_message_asks_for_has_a_control(recordings, tmp_path, open_page):
    first, second, out = tmp_path / "visit 1", tmp_path / "visit 2", tmp_path / "visit 1 results"
    for folder, name in ((first, "A_1.txt"), (second, "A_2.txt")):
        folder.mkdir()
        shutil.copy(recordings / name, folder)
    (first / "B_1.csv").write_text(ODD_COLUMNS, "utf-8")
    (first / "manifest.csv").write_text("file,sex,age (weeks)\nA_1,2,6", "utf-8")
    with in_thread(tmp_path / "home") as server:
        page = open_page(server.address)
        j.set_up(page, first)
        j.preview(page).get_by_role("alert").get_by_role("button").click()
        expect(page.get_by_label("Codes for sex")).to_be_focused()
        page.get_by_label("Codes for sex").select_option("1=male, 2=female")
        j.preview(page).locator("p", has_text="which column").get_by_role("button").click()
        expect(page.get_by_label("Column of time")).to_be_focused()
        for signal, heading in (("time", "Zeit"), ("flow", "Fluss"), ("tracer", "Gas")):
            page.get_by_label(f"Column of {signal}").fill(heading)
        j.choose(page, "Add a folder or zip…", second)
        page.get_by_label("take subjects and visits").select_option(
            label="A folder for each visit: visit 2 › A17_trial1"
        )
        page.get_by_label("These settings are for").select_option(str(second))
        page.get_by_label("Dead space before").fill("9")
        rows = [r"A_1Avisit 16 weeksfemale4 \+ 0.9", r"A_2Avisit 2.*9 \+ 0.9", "B_1Bvisit 1.*New"]
        expect(j.preview(page).locator("tbody tr")).to_have_text([*map(re.compile, rows)])
        j.confirm_dead_space(page)
        run_button(page).click()
        j.expect_results(page, timeout=RUN_MS)
        assert results(out)["pre_ml"][["A_1", "A_2"]].tolist() == [4, 9]

        j.go_to(page, "Settings")
        j.press(page, "Remove visit 2")
        expect(j.preview(page)).to_contain_text("2 recordings")
        j.confirm_dead_space(page)
        run_button(page).click()
        j.expect_results(page, timeout=RUN_MS)
        expect(page.locator(".last-run")).to_contain_text("no longer in the study")
        expect(page.locator(".last-run")).not_to_contain_text("has no recording")
    assert results(out).index.tolist() == ["A_1", "B_1"] and (second / "A_2.txt").exists()


@slow
def test_a_zip_can_be_chosen_and_the_key_to_pseudonyms_is_named(recordings, tmp_path, open_page):
    packed = shutil.make_archive(tmp_path / "MBW 2024.02", "zip", recordings)
    with in_thread(tmp_path / "home") as server:
        page = open_page(server.address + "#setup")
        j.choose(page, "Add a folder or zip…", packed, None)
        page.get_by_label("Replace names with pseudonyms").check()
        expect(page.locator("main")).to_contain_text("MBW 2024.02 results.pseudonym-key.csv")
        j.confirm_dead_space(page)
        run_button(page).click()
        j.expect_results(page, timeout=RUN_MS)
        j.go_to(page, "Export")
        expect(page.locator("main")).to_contain_text("The key to the real names is")
    assert (tmp_path / "MBW 2024.02 results.pseudonym-key.csv").is_file()


def compare(page, study, tmp_path):
    theirs = results(study).loc[["A_1", "A_2"], ["frc_ml", "lci"]]
    theirs.loc["A_2", "lci"] /= 1.1
    theirs.loc["<b>Z_9</b>"] = 100, 7
    theirs.to_csv(tmp_path / "theirs.csv")
    j.open_comparison(page)
    j.choose(page, "Choose: Its table of results", tmp_path / "theirs.csv", None)
    j.press(page, "Compare")
    expect(page.get_by_role("dialog")).to_contain_text("could not be matched", timeout=RUN_MS)
    j.press(page, "Go on")
    expect(page.locator(".comparison")).to_contain_text("in 1 of 2 tests")
    page.get_by_text("What was left out").click()


@slow
def test_a_comparison_shows_the_differences_and_says_when_it_is_old(
    server, own_study, tmp_path, open_page
):
    page = open_page(server.address)
    compare(page, own_study, tmp_path)
    shown = page.locator(".comparison")
    expect(shown).to_contain_text("Compared with theirs.csv")
    expect(shown.locator("tbody tr").first).to_contain_text(re.compile(r"A_2.*\+10\.0%"))
    expect(shown.locator("tr", has_text="<b>Z_9</b>")).to_contain_text("Only in the table")
    expect(shown.locator("tr", has_text="A_3")).to_contain_text("Only in the study")
    decide(own_study, "A_1", Decision("reject"))
    expect(shown).to_contain_text("Out of date")
    j.go_to(page, "Export")
    expect(page.get_by_role("link", name="Compare again")).to_be_visible()
    expect(page.get_by_role("link", name="Download comparison")).to_have_count(0)
    saved = open_page((own_study / "report.html").as_uri() + "#checks&topic=software")
    expect(saved.locator(".comparison")).to_contain_text(re.compile("Out of date.*in 1 of 2 tests"))


def watch(page, folder):
    page.get_by_role("link", name="Follow a test live").click()
    page.get_by_label("Folder to watch", exact=True).fill(str(folder))
    j.press(page, "Start watching")


def test_live_follows_a_growing_file_through_other_screens(recordings, tmp_path, open_page):
    (folder := tmp_path / "device").mkdir()
    content = (recordings / "A_1.txt").read_bytes()
    with in_thread(tmp_path / "home") as server:
        page = open_page(server.address)
        watch(page, folder)
        verdict = page.locator(".live-verdict")
        expect(verdict).to_contain_text("no recording in the folder yet")
        (folder / "now.txt").write_bytes(content[: len(content) // 4])
        expect(verdict).to_contain_text("Go on")
        expect(page.locator(".figures")).to_contain_text("Wash-in")
        j.go_to(page, "Studies")
        page.reload()
        (folder / "now.txt").write_bytes(content)
        (folder / "manifest.csv").write_text("file,subject\nnow.txt,A", "utf-8")
        j.go_to(page, "Can stop")
        expect(verdict).to_contain_text("Can stop")
        assert page.locator(".live circle").count() > 20
        os.utime(old := shutil.copy(folder / "now.txt", tmp_path), (time.time() - 7300,) * 2)
        (folder / "now.txt").unlink()
        shutil.move(old, folder / "earlier.txt")
        expect(verdict).to_contain_text("Waiting for a testThe last one stopped 2 hours")


@slow
@needs_axe
def test_each_screen_is_accessible_and_in_plain_words(
    server, own_study, recordings, tmp_path, open_page
):
    def check(words):
        expect(page.locator("main")).to_contain_text(words)
        assert serious_findings(page) == []
        shown = re.sub(r"\S*[/\\]\S*|its columns .*", "", page.locator("main").inner_text())
        assert JARGON.findall(shown) == []

    page = open_page(server.address + "#settings")
    expect(j.preview(page)).to_contain_text("In the study")
    for folded in page.locator("details:not([open]) > summary").element_handles():
        folded.click()
    check("Column of time")
    j.press(page, "Add a folder or zip…")
    check("here.")
    j.press(page, "Cancel")
    compare(page, own_study, tmp_path)
    check("Only in the table")
    j.go_to(page, "Export")
    check("A summary to share")
    j.press(page, "Write the folder")
    check("Finished")
    j.press(page, "Go on")
    j.go_to(page, "Studies")
    check(own_study.name)
    watch(page, recordings / "absent")
    check("not a folder")
    page.get_by_label("Folder to watch", exact=True).fill(str(recordings))
    j.press(page, "Start watching")
    check("Newest recording")
