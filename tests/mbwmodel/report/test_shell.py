from pathlib import Path

import pytest
from playwright.sync_api import expect

from mbwmodel.report.overview import NO_STUDY
from mbwmodel.report.shell import LIBRARIES, Edition, render_shell
from tests.mbwmodel.report.axe import needs_axe, serious_findings

PUBLISHED = Path(__file__).parents[3] / "node_modules"
ENTRY = """
import { NumberField } from "mbw/parts";
import { start } from "mbw/shell";
import { html, shared } from "mbw/view";
const typed = shared(null);
const Form = ({ address }) => html`<h1>${address.test}</h1><output>${String(typed.use())}</output>
  <${NumberField} label="Dead space" max=${500} value=${typed.use()} onChange=${typed.set} />`;
start({ places: { first: { View: () => "" }, form: { label: "Form", View: Form } } });
"""


@pytest.fixture
def page(tmp_path, open_report):
    (tmp_path / "entry.js").write_text(ENTRY, "utf-8")
    html = render_shell(Edition("mbw/entry", tmp_path), "<i>A</i>", NO_STUDY)
    (tmp_path / "report.html").write_text(html, "utf-8")
    page = open_report(tmp_path)
    page.evaluate("location.hash = 'form&test=a%26%3Cb%3E'")
    return page


@pytest.mark.browser
def test_the_address_survives_a_reload_and_numbers_take_a_comma(page):
    page.reload()
    expect(page.locator("h1")).to_have_text("a&<b>")
    expect(page.locator(".brand span")).to_have_text("<i>A</i>")
    expect(page.locator("[aria-current]")).to_have_text("Form")
    field = page.get_by_label("Dead space")
    taken = {"4,5": "4.5", "4.25": "4.25", "": "null"}
    for typed, number in (taken | dict.fromkeys(("4,5,1", "4 5", "1e2", "501"), "NaN")).items():
        field.fill("")
        field.press_sequentially(typed)
        expect(page.locator("output")).to_have_text(number)
        expect(field).to_have_value(typed)
        expect(page.locator(".fault")).to_have_count(int(number == "NaN"))


@needs_axe
@pytest.mark.slow
@pytest.mark.browser
def test_axe_finds_a_button_without_a_name(page):
    assert serious_findings(page) == []
    page.evaluate("document.querySelector('main').append(document.createElement('button'))")
    assert serious_findings(page) == [("button-name", "<button></button>")]


@pytest.mark.skipif(not PUBLISHED.exists(), reason="The libraries are not installed: npm ci")
def test_the_libraries_are_as_published():
    for name, path in LIBRARIES.items():
        assert path.read_bytes() == (PUBLISHED / name / "dist" / path.name).read_bytes()
