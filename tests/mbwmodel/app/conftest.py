# ruff: noqa: F811
import shutil

import pytest

from tests.mbwmodel.app.journey import SCREEN
from tests.mbwmodel.app.serving import in_thread
from tests.mbwmodel.report.conftest import browser, problems, recordings, study  # noqa: F401


@pytest.fixture
def own_study(study, tmp_path):
    return shutil.copytree(study, tmp_path / "étude 1")


@pytest.fixture
def server(own_study, tmp_path):
    with in_thread(tmp_path / "home", own_study) as server:
        yield server


@pytest.fixture
def open_page(browser, problems):
    """Opens tabs. A script's error, a dialog, or a request to anywhere else fails the test."""
    context = browser.new_context(viewport=SCREEN)

    def open_page(address):
        ours = (address.partition("#")[0].partition("?")[0], "data:", "blob:")
        page = context.new_page()
        page.on("request", lambda asked: asked.url.startswith(ours) or problems.append(asked.url))
        page.on("dialog", lambda dialog: (problems.append(dialog.type), dialog.dismiss()))
        page.on("pageerror", problems.append)
        page.goto(address)
        return page

    yield open_page
    context.close()
