import pandas as pd
import pytest
from playwright.sync_api import expect

from mbwmodel import decide
from mbwsignal import Decision, derive_study
from tests.mbwmodel.app.serving import Client, in_thread
from tests.mbwmodel.report.axe import needs_axe, serious_findings
from tests.mbwmodel.report.studies import embedded, write_series


def test_the_flow_follows_a_decision_at_once(server):
    client = Client(server.address)
    assert client.ask("summary")["visits"]["reportable_with_rescue"] == 1
    client.ask("decide", client.deciding("A_3", action="reject", note="Woke"))
    summary = client.ask("summary")
    assert summary["visits"]["reportable_with_rescue"] == 0
    assert summary["trials"] == {"recorded": 5, "complete": 2, "rescued": 0, "lost": 3}


@needs_axe
@pytest.mark.slow
@pytest.mark.browser
def test_a_summary_is_worked_out_shown_saved_and_then_marked_as_old(tmp_path, open_page):
    (folder := tmp_path / "in").mkdir()
    names = [f"S{n}" for n in range(8)]
    for name, series in pd.read_csv(write_series(tmp_path / "all.csv", names)).groupby("test_id"):
        series.to_csv(folder / f"{name}.csv", index=False)
    manifest = {"file": [f"{name}.csv" for name in names], "subject": names}
    manifest |= {"<b>smoke": ["no", "yes"] * 4, "site": "here"}
    pd.DataFrame(manifest).to_csv(folder / "manifest.csv", index=False)
    derive_study(folder, out := tmp_path / "out", jobs=1)
    with in_thread(tmp_path / "home", out) as server:
        page = open_page(server.address + "#summary")
        page.get_by_label("Compare the groups of").select_option("site")
        page.get_by_role("button", name="Work it out").click()
        expect(page.get_by_role("alert")).to_contain_text("nothing to compare")
        page.get_by_role("button", name="Close").click()
        page.get_by_label("Compare the groups of").select_option("<b>smoke")
        page.get_by_role("button", name="Work it out").click()
        expect(page.get_by_role("dialog")).to_contain_text("not been fitted", timeout=300_000)
        page.get_by_role("button", name="Go on").click()
        row = page.locator("#effects tbody tr").first
        expect(row).to_contain_text("<b>smoke: yes against no")
        ratio = pd.read_csv(out / "summary/effects.csv")["ratio"][0]
        expect(row).to_contain_text(f"{100 * (ratio - 1):+.1f}%".replace("-", "−"))
        expect(page.get_by_label("Compare the groups of")).to_have_value("<b>smoke")
        expect(page.get_by_text("Out of date")).to_have_count(0)
        assert serious_findings(page) == []
        assert embedded(out / "report.html", "summary")["fitted"]["by"] == "<b>smoke"

        decide(out, "S0", Decision("reject"), "AB")
        expect(page.get_by_text("Out of date")).to_be_visible()
