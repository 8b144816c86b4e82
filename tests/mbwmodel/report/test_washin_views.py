import pandas as pd
import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser


def test_the_washin_the_sensor_and_the_visit_are_shown(open_report, study):
    page = open_report(study, "A_3")
    visit = pd.read_csv(study / "visits.csv", index_col="subject").loc["A"]
    lci, lo, hi = visit[["lci_visit", "lci_visit_lo", "lci_visit_hi"]]
    pooled = f"{lci:.2f} ({lo:.2f}–{hi:.2f})"
    expect(page.locator("#test-visit")).to_contain_text(f"{pooled} from 3 trials, 1 of them")
    expect(page.locator("#washin .js-plotly-plot")).to_have_count(3)
    page.get_by_role("link", name="Subjects").click()
    expect(page.locator("tr.pooled")).to_contain_text(pooled)
    page.get_by_role("link", name="Wash-in").click()
    expect(page.locator("#phase-plots .point")).to_have_count(2 * 2)
    page.get_by_role("link", name="Sensor").click()
    expect(page.locator("#sensor-plots .plot").first.locator(".point")).to_have_count(4)
