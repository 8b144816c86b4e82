from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from mbwmodel.run import run_study
from mbwsignal import simulate as sim
from tests.mbwmodel.report.chromium import EXECUTABLE, chromium
from tests.mbwmodel.report.studies import FAST

RECORDINGS = {
    "A_1": [],
    "A_2": [],
    "A_3": [sim.Sigh(breath=15)],
    "B_1": [sim.Sigh(breath=2), sim.Sigh(breath=-30)],
}


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    """Two clean tests, one cut by a late sigh, one rejected for an early one, and an empty file."""
    folder = tmp_path_factory.mktemp("recordings")
    lung = sim.Lung(frc_ml=150, airway_ml=9, units=sim.lognormal_units(0.3))
    breathing = sim.Breathing(tidal_ml=38, rate_per_min=45)
    for seed, (name, artefacts) in enumerate(RECORDINGS.items()):
        recording = sim.simulate_recording(lung, breathing, sim.MainStream(), artefacts, seed=seed)
        recording.write(folder / f"{name}.txt")
    (folder / "empty.txt").touch()
    rows = "".join(f"{name}.txt,{name[0]}\n" for name in RECORDINGS)
    (folder / "manifest.csv").write_text(f"file,subject\n{rows}empty.txt,B\n", encoding="utf-8")
    return folder


@pytest.fixture(scope="session")
def study(recordings, tmp_path_factory):
    out = tmp_path_factory.mktemp("étude #1 ")
    run_study([recordings], out, FAST, jobs=1)
    return out


@pytest.fixture(scope="module")
def browser():
    if EXECUTABLE is None:
        pytest.skip("Chromium is not on the path")
    expect.set_options(timeout=30_000)  # A busy machine is slow to draw.
    with chromium() as browser:
        yield browser


@pytest.fixture
def problems():
    """Console errors, dialogs and requests beyond the disk. Any left here fails the test."""
    found = []
    yield found
    assert found == []


@pytest.fixture
def open_report(browser, problems):
    context = browser.new_context(viewport={"width": 1280, "height": 1400}, offline=True)

    def note_request(request):
        if not request.url.startswith(("file:", "data:", "blob:")):
            problems.append(request.url)

    def note_dialog(dialog):
        problems.append(dialog.type)
        dialog.dismiss()

    def open_report(folder, test_id=None):
        page = context.new_page()
        page.on("request", note_request)
        page.on("dialog", note_dialog)
        page.on("pageerror", problems.append)
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        address = f"#test={quote(test_id, safe='')}" if test_id else ""
        page.goto((folder / "report.html").as_uri() + address)
        return page

    yield open_report
    context.close()
