"""The installed Chromium or Chrome, for the report's tests and tools."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_ARGUMENTS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup",  # A second of CPU for each window.
]
EXECUTABLE = next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium():
    """A headless browser that makes no requests of its own."""
    if EXECUTABLE is None:
        raise SystemExit("Neither Chromium nor Chrome is on the path. Install one of them.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=EXECUTABLE, args=_ARGUMENTS)
        yield browser
        browser.close()
