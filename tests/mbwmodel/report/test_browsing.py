import re
import shutil

import pandas as pd
import pytest
from matplotlib.image import imsave
from playwright.sync_api import expect

from mbwmodel import fit_study
from mbwmodel.report import traces, write_report
from mbwmodel.settings import FitSettings, Settings
from mbwmodel.study.fit import StudyFitter
from mbwsignal.batch import derive_study
from mbwsignal.study import Study
from tests.mbwmodel.report.studies import write_series

pytestmark = pytest.mark.browser


def names(page):
    return page.locator("#tests tbody a")


def time_range(page):
    return page.evaluate("signals.layout.xaxis.range")


def test_the_report_opens_on_what_needs_attention_and_filters_and_sorts(study, open_report):
    page = open_report(study)
    expect(page.locator("#headline")).to_have_text("3 of 5 tests need attention")
    expect(page.locator(".total")).to_have_text(["2✓OK", "1↗Rescued", "1✕Rejected", "1?Unreadable"])
    assert names(page).all_inner_texts()[:3] == ["empty", "B_1", "A_3"]
    page.locator(".tile.rejected").get_by_text("sigh").click()
    expect(names(page)).to_have_text(["B_1"])
    page.get_by_role("button", name="Clear").click()
    page.get_by_role("searchbox").fill("SIGH")
    expect(names(page)).to_have_text(["B_1", "A_3"])
    page.get_by_role("button", name="Clear").click()

    results = pd.read_csv(study / "results.csv", index_col="test_id")
    rising = list(results["lci_model"].dropna().sort_values().index)
    for expected in (rising, rising[::-1]):
        page.locator("#columns button", has_text="LCI").last.click()
        expect(names(page)).to_have_text([*expected, "B_1", "empty"])
    lci, median, lo, hi = results.loc["A_1", ["lci", "lci_model", "lci_model_lo", "lci_model_hi"]]
    row = page.locator("#tests tr", has_text="A_1")
    expect(row.locator("td").nth(4)).to_have_text(f"{lci:.2f}")
    expect(row.locator("td").nth(6)).to_have_text(f"{median:.2f} ({lo:.2f}–{hi:.2f})")

    page.get_by_role("link", name="Subjects").click()
    expect(page.locator("#visits tbody").first.locator("a")).to_have_text(["A_1", "A_2", "A_3"])
    expect(page.locator(".visit").first).to_contain_text(f"{results['lci'].mean():.2f}")


def test_signals_zoom_together_and_show_breaths_phases_and_flags(study, open_report):
    page = open_report(study, "A_3")
    plot = page.locator("#signals")
    for label in ("Wash-in", "Washout, not used", "⚑ sigh", "SF6 (%)", "Molar mass"):
        expect(plot).to_contain_text(label)
    with Study(study) as stored:
        derivation = stored.derivation("A_3")
    peak = page.evaluate("Math.max(...signals.data[2].y)")
    assert peak == pytest.approx(100 * derivation.signals["tracer"].max(), rel=0.01)
    whole = time_range(page)

    box = plot.bounding_box()
    page.mouse.move(box["x"] + 0.85 * box["width"], box["y"] + 120)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.95 * box["width"], box["y"] + 120, steps=3)
    page.mouse.up()
    expect(plot.locator(".xtick").first).not_to_have_text("0")
    start, end = time_range(page)
    assert start > 0.8 * whole[1] and end < whole[1]
    assert page.evaluate("signals.layout.yaxis3.range[1]") < peak / 4
    page.get_by_role("button", name="Show breath 15").first.click()
    sigh_s = next(flag.time_s for flag in derivation.flags if flag.name == "sigh")
    assert sum(time_range(page)) / 2 == pytest.approx(sigh_s)
    page.get_by_role("button", name="Whole recording").click()
    assert time_range(page) == pytest.approx(whole)

    expect(page.locator("#series .js-plotly-plot")).to_have_count(6)
    drawn = {t["name"]: t for t in page.evaluate("series.children[1].data")}
    assert drawn["used"]["y"] == pytest.approx(100 * derivation.series.gas)
    assert (drawn["unused"]["x"][0], drawn["threshold"]["y"][0]) == (15, 2.5)
    assert {"lo", "hi", "fit", "extrapolated", "predictive", "theta"} < drawn.keys()


def test_the_keyboard_alone_finds_zooms_steps_and_reviews(study, open_report):
    page = open_report(study)
    keys = page.keyboard

    def tab_to(selector):
        for _ in range(40):
            keys.press("Tab")
            if page.evaluate("s => document.activeElement.matches(s)", selector):
                return
        pytest.fail(f"Tab does not reach {selector}")

    keys.press("/")
    keys.type("sigh")
    tab_to("#tests a")
    keys.press("Enter")
    expect(page.locator("#test-name")).to_be_focused()
    keys.press("n")
    expect(page.locator("#test-name")).to_contain_text("A_3")
    tab_to("#review input")
    keys.press("ArrowDown")
    tab_to("#review [name=note]")
    keys.type("open")
    expect(page.locator("#unsaved")).to_have_text("1 unsaved change")
    tab_to("#signals")
    expect(page.locator("#signals")).to_contain_text("Washout")
    duration_s = time_range(page)[1]
    keys.press("+")
    keys.press("ArrowRight")
    assert time_range(page) == pytest.approx([0.45 * duration_s, 0.95 * duration_s])
    keys.press("Escape")
    expect(names(page).last).to_be_focused()
    expect(page.locator("#tests tbody tr").last).to_contain_text("acceptnot applied")


def test_doubtful_model_results_carry_their_warning_everywhere(tmp_path, open_report, monkeypatch):
    def stuck_if_short(self, series, row, fit=StudyFitter.__call__):
        fitted = fit(self, series, row)
        if row["test_id"] == "stuck":
            fitted.row.update(converged=False, flags="not_converged;uncalibrated")
        return fitted

    monkeypatch.setattr(StudyFitter, "__call__", stuck_if_short)
    source = write_series(tmp_path / "s.csv", ["adult", "stuck"], "healthy", {"stuck": 14})
    fit_study(source, tmp_path, Settings(fit=FitSettings(engine="fast", prior="paper")), jobs=1)
    write_report(tmp_path)
    page = open_report(tmp_path)
    expect(page.locator(".tile.incomplete .total b")).to_have_text("1")
    for view, table in (("Overview", "#tests"), ("Subjects", "#visits")):
        page.get_by_role("link", name=view).click()
        adult, stuck = (
            page.locator(f"{table} tr:has(a)", has_text=name) for name in ("adult", "stuck")
        )
        expect(adult.locator(".caution")).to_have_text(["prior conflict"])
        expect(adult.locator(".estimate.doubtful")).to_have_count(2)
        expect(stuck.locator(".caution")).to_have_text(["not converged", "uncalibrated"])
        expect(stuck.locator("s")).to_have_count(2)
    stuck.locator("a").click()
    expect(page.locator("#test-results s")).to_have_count(4)
    expect(page.locator("#series-legend")).to_contain_text("not converged")
    expect(page.locator("#signals-card")).to_be_hidden()


def test_a_study_of_only_rejected_and_unreadable_tests_is_shown(recordings, tmp_path, open_report):
    flat = "".join(f"{i / 200}\t0\t29\n" for i in range(2000))
    (tmp_path / "flat.txt").write_text(f"time\tflow\tmm\n{flat}", encoding="utf-8")
    settings = Settings.load(None, {"input": {"molar_mass_column": "mm"}})
    inputs = [recordings / "B_1.txt", recordings / "empty.txt", tmp_path / "flat.txt"]
    derive_study(inputs, tmp_path / "out", settings)
    page = open_report(write_report(tmp_path / "out").parent)
    expect(page.locator("#method")).to_have_text("No model has been fitted.")
    names(page).first.click()
    expect(page.locator("#test-notices")).to_contain_text("is empty")
    page.keyboard.press("n")
    expect(page.locator("#series-legend")).to_have_text("✕Not usedFlag")
    page.keyboard.press("n")
    expect(page.locator("#flags")).to_contain_text("no breaths")
    expect(page.locator("#signals")).to_contain_text("Flow (L/s)")
    page.get_by_role("link", name="Subjects").click()
    expect(page.locator("#no-subjects")).to_be_visible()


def test_a_large_study_loads_traces_from_beside_it_or_says_why_not(tmp_path, open_report, problems):
    ids = [f"t{i}" for i in range(1, 106)]
    derive_study([write_series(tmp_path / "series.csv", ids)], tmp_path / "a #1", jobs=1)
    page = open_report(write_report(tmp_path / "a #1").parent)
    expect(names(page)).to_have_count(100)
    page.get_by_text("Show the other 5 tests").click()
    expect(names(page)).to_have_count(105)
    page.locator(".masthead").get_by_text("Subjects").click()
    page.get_by_text("Show the other 65 visits").click()
    page.locator("#visits a", has_text="t105").click()
    expect(page.locator("#series .js-plotly-plot")).to_have_count(6)
    shutil.rmtree(tmp_path / "a #1" / traces.FOLDER)
    page.evaluate("location.hash = 'test=t1'")
    expect(page.get_by_role("alert")).to_contain_text("report-traces, which is missing")
    expect(page.locator("#series-card")).to_be_hidden()
    expect(page.locator("#test-results")).to_contain_text(re.compile(r"LCIStandard\d"))
    assert "ERR_FILE_NOT_FOUND" in problems.pop()


def test_cohort_results_are_shown_and_every_view_fits_paper_and_phone(study, tmp_path, open_report):
    shutil.copy(study / "study.h5", tmp_path)
    imsave(tmp_path / "figure4.png", [[0, 1] * 600] * 20)
    (tmp_path / "table2.csv").write_text("outcome,median\n<b>lci,0.123456\n", encoding="utf-8")
    page = open_report(write_report(tmp_path).parent)
    page.set_viewport_size({"width": 400, "height": 800})
    for address in ("subjects", "overview", "cohort", "test=A_3"):
        page.evaluate("a => location.hash = a", address)
        expect(page.locator(f"#{address.partition('=')[0]}-view h1")).to_be_focused()
        assert page.evaluate("document.documentElement.scrollWidth") == 400
    expect(page.locator(".exhibit td")).to_have_text(["<b>lci", "0.123"])
    assert page.locator(".exhibit img").evaluate("image => image.naturalWidth") == 1200
    expect(page.locator("#series .js-plotly-plot")).to_have_count(6)
    page.evaluate(
        "addEventListener('beforeprint', () => window.printed = signals.querySelector('svg')"
        ".getAttribute('width'))"
    )
    page.pdf(format="A4")
    assert page.evaluate("printed") == "690"
    expect(page.locator("#signals svg").first).to_have_attribute("width", re.compile(r"^3\d\d$"))
