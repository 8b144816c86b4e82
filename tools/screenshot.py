"""Make docs/report.png from a simulated study: python -m tools.screenshot"""

import io
import tempfile
from pathlib import Path

from PIL import Image

from mbwmodel.run import run_study
from mbwmodel.settings import FitSettings, Settings
from mbwsignal.simulate import simulate_study
from tests.mbwmodel.report.chromium import chromium

PICTURE = Path(__file__).parents[1] / "docs" / "report.png"
_WIDTH = 1280


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        recordings, out = Path(scratch) / "recordings", Path(scratch) / "simulated infants"
        simulate_study(recordings, 8, 3, artefact_share=0.3, artefacts=("leak", "sigh"), seed=1)
        results = run_study([recordings], out, Settings(fit=FitSettings(engine="fast")), jobs=1)
        rescued = results[results["status"] == "incomplete"].nlargest(1, "n_breaths")
        page = browser.new_page(viewport={"width": _WIDTH, "height": 1600})
        page.goto(f"{(out / 'report.html').as_uri()}#test={rescued['test_id'].item()}")
        page.locator("#series .js-plotly-plot").nth(5).wait_for()
        height = page.locator("#facts").evaluate("facts => facts.getBoundingClientRect().top")
        shot = page.screenshot(clip={"x": 0, "y": 0, "width": _WIDTH, "height": height})
    # A palette keeps the file small.
    picture = Image.open(io.BytesIO(shot)).convert("RGB").quantize(256, kmeans=1)
    picture.save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
