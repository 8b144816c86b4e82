"""The places Results, Summary and Checks of a saved report, in Chromium."""

import io
import re
import shutil

import pandas as pd
import pytest
from matplotlib.image import imsave
from playwright.sync_api import expect
from pypdf import PdfReader

from mbwmodel import decide, run_study, write_report
from mbwsignal import Decision, derive_study
from mbwsignal.simulate import simulate_series
from mbwsignal.study import MBW_VERSION
from tests.mbwmodel.report.axe import needs_axe, serious_findings
from tests.mbwmodel.report.studies import FAST, write_series
from tests.mbwsignal.quality.test_catalogue import CODE

pytestmark = pytest.mark.browser
SCREENS = {
    "results": "#visits",
    "results&find=nobody": ".empty",
    "results&subject=A": ".visit-result",
    "results&subject=A&sheet=1": ".sheet[aria-busy=false]",
    "summary": ".shares",
    "checks": ".checks",
    "checks&topic=washin": "circle",
    "checks&topic=calibration": ".checks",
    "checks&topic=paper": ".checks",
}


def show(page, address, sign):
    page.evaluate("address => { location.hash = address }", address)
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    expect(page.locator(sign).first).to_be_visible()


def pages_of(page, paper):
    return [side.extract_text() for side in PdfReader(io.BytesIO(page.pdf(format=paper))).pages]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Numbered subjects with two visits, one with many trials and long notes, and a stray test."""
    folder = tmp_path_factory.mktemp("cohort")
    subjects = ("S001", "S002", "S012", "S017", "S020", "S021")
    names = {f"{s}_T{v}": (s, str(v)) for s in subjects for v in (1, 2)}
    names |= {f"Zoë <i>{n}": ("Zoë <i>", "1" if n else "0") for n in range(15)}
    names["stray"] = ("", "")
    tables = [
        pd.DataFrame({"test_id": name, "subject": s, "visit": v, "k": test.series.k}).assign(
            **test.series.columns
        )
        for (name, (s, v)), test in zip(
            names.items(), simulate_series("infant", len(names), seed=3), strict=True
        )
    ]
    pd.concat(tables).to_csv(folder / "series.csv", index=False)
    notes = [(name, "", "A very long story. " * 50) for name in names if name.startswith("Z")]
    pd.DataFrame(notes, columns=["test_id", "decision", "note"]).to_csv(
        folder / "notes.csv", index=False
    )
    derive_study(folder / "series.csv", folder / "out", review=folder / "notes.csv", jobs=1)
    return write_report(folder / "out").parent


def test_a_visit_has_one_lci_and_no_screen_shows_code(study, open_report):
    visit = pd.read_csv(study / "visits.csv", index_col="subject").loc["A"]
    lci, lo, hi = visit[["lci_visit", "lci_visit_lo", "lci_visit_hi"]]
    page = open_report(study)
    expect(page.locator("h1")).to_have_text("1 of 2 visits may be reported")
    first, second = page.locator("#visits tbody tr").all()
    expect(first).to_contain_text(f"{lci:.2f} ({lo:.2f}–{hi:.2f})Yes, with rescue")
    expect(second).to_contain_text("No No result")
    # A_3 was cut and B_1 rejected, by the rules alone.
    expect(page.locator(".masthead .count")).to_have_text("2")
    expect(page.get_by_role("link", name="2 tests to review")).to_be_visible()

    first.click()
    bold = (
        "nodes => nodes.filter((n) => getComputedStyle(n).fontWeight > 500).map((n) => n.innerText)"
    )
    expect(page.locator(".trials .badge")).to_have_text(["Complete", "Complete", "Rescued"])
    assert page.locator(".estimate b").evaluate_all(bold) == [f"{lci:.2f}"]

    show(page, "summary", ".shares")
    expect(page.locator("h1")).to_have_text("Rescue gained 1 visit")
    expect(page.locator(".shares").last.locator("li")).to_have_text(
        ["2 complete", "1 rescued", "2 lost"]
    )
    show(page, "checks&topic=washin", "circle")
    expect(page.locator("circle")).to_have_count(2 * 2)  # LCI and FRC of the two complete tests.
    for address, sign in SCREENS.items():
        show(page, address, sign)
        text = page.locator("main").inner_text().replace(f"mbw {MBW_VERSION}", "")
        assert not CODE.search(text), address


def test_search_finds_what_people_type_and_says_when_it_finds_nothing(cohort, open_report):
    page = open_report(cohort)
    rows = "all => all.map((r) => `${r.querySelector('a').text} ${r.cells[1].innerText}`.trim())"
    for typed, expected in {
        "S001 visit 1": ["S001 1"],
        "S017_T1": ["S017 1"],
        "2 1": ["S002 1"],
        "s2, V2": ["S002 2"],
        "12": ["S012 1", "S012 2"],
        "visit 0": ["Zoë <i> 0"],
        "zoe": ["Zoë <i> 0", "Zoë <i> 1"],
        "long story": ["Zoë <i> 0", "Zoë <i> 1"],
        "2 3": [],
        "(": [],
    }.items():
        page.get_by_role("searchbox").fill(typed)
        assert page.locator("#visits tbody tr").evaluate_all(rows) == expected, typed
    expect(page.locator(".empty")).to_contain_text("No subject, visit or test matches “(”")
    page.get_by_role("searchbox").fill("stray")
    expect(page.locator("#no-subject tbody tr")).to_have_text(re.compile(r"strayComplete\d\.\d\d"))
    page.get_by_role("searchbox").fill("2 1")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("S002 · Visit 1")
    page.get_by_role("link", name="← Results").click()
    expect(page.get_by_role("searchbox")).to_have_value("2 1")

    show(page, "results&subject=Zo%C3%AB+%3Ci%3E&visit=1&sheet=1", ".sheet td svg")
    for paper in ("A4", "Letter"):
        [text] = pages_of(page, paper)
        assert (
            "Zoë <i>" in text and "no room for 2 more trials" in text and "Has it changed" in text
        )
        assert "Research software" in text and not re.search(r"S0\d\d|stray", text)


@pytest.mark.slow
def test_the_count_falls_to_nothing_and_old_analyses_are_marked(study, tmp_path, open_report):
    own = shutil.copytree(study, tmp_path / "study")
    imsave(own / "figure4.png", [[0, 1] * 600] * 20)
    (own / "table2.csv").write_text("outcome,median_lo\n<b>frc_ml,0.123456\n", encoding="utf-8")
    for test_id in ("A_3", "B_1"):
        decide(own, test_id, Decision("reject", note="Woke"), "AB")
    page = open_report(write_report(own).parent)
    expect(page.get_by_text("Nothing is left to review")).to_be_visible()
    expect(page.locator(".masthead .count")).to_have_count(0)
    show(page, "results&subject=A&sheet=1", ".sheet svg")
    assert "Rejected by AB: Woke" in pages_of(page, "A4")[0]

    show(page, "checks&topic=paper", ".exhibit")
    expect(page.locator(".exhibit summary .badge")).to_have_text(["Out of date"] * 2)
    for summary in page.locator(".exhibit summary").all():
        summary.click()
    expect(page.locator(".exhibit :is(th, td)")).to_have_text(
        ["Outcome", "Median lower", "<b>frc (mL)", "0.123"]
    )
    expect(page.locator(".exhibit img")).to_have_js_property("naturalWidth", 1200)


@needs_axe
@pytest.mark.slow
def test_every_screen_passes_axe_and_fits_a_small_laptop_and_a_phone(study, open_report):
    page = open_report(study)
    for address, sign in SCREENS.items():
        for width in (400, 1093):
            page.set_viewport_size({"width": width, "height": 525})
            show(page, address, sign)
            assert page.evaluate("document.documentElement.scrollWidth") == width, address
        assert serious_findings(page) == [], address


@pytest.mark.slow
def test_a_study_with_no_subject_and_no_result_is_shown(recordings, tmp_path, open_report):
    for name in ("B_1.txt", "empty.txt"):
        shutil.copy(recordings / name, tmp_path)
    derive_study([tmp_path / "B_1.txt", tmp_path / "empty.txt"], tmp_path / "out", jobs=1)
    page = open_report(write_report(tmp_path / "out").parent)
    expect(page.locator("#no-subject .badge")).to_have_text(["Rejected", "Unreadable"])
    show(page, "summary", ".empty")
    for topic in ("device", "washin", "calibration", "paper"):
        show(page, f"checks&topic={topic}", ".card")


@pytest.mark.slow
def test_a_long_list_opens_in_part_and_a_sheet_does_without_lost_curves(
    tmp_path, open_report, problems
):
    source = write_series(tmp_path / "series.csv", [f"t{i}" for i in range(1, 106)])
    derive_study([source], tmp_path / "a #1", jobs=1)
    page = open_report(write_report(tmp_path / "a #1").parent)
    expect(page.locator("#visits tbody tr")).to_have_count(100)
    assert "t105" in pages_of(page, "A4")[-1]
    show(page, "results&subject=t105&sheet=1", ".sheet svg")
    shutil.rmtree(tmp_path / "a #1" / "report-traces")
    show(page, "results&subject=t1&sheet=1", "text=No curve")
    assert "ERR_FILE_NOT_FOUND" in problems.pop()


@pytest.mark.slow
def test_the_real_b_file_has_a_range_that_holds_its_other_ending(
    external_data, tmp_path, open_report
):
    run_study([next(external_data.glob("real/B-*.txt"))], tmp_path / "out", FAST, jobs=1)
    page = open_report(tmp_path / "out")
    lci, lo, hi = re.findall(r"[\d.]+", page.locator("main .estimate").first.inner_text())
    assert float(lo) <= 6.65 < float(lci) == 6.98 <= float(hi)
