"""The accessibility check of axe-core, which `npm ci` installs."""

from pathlib import Path

import pytest

_AXE = Path(__file__).parents[3] / "node_modules/axe-core/axe.min.js"
needs_axe = pytest.mark.skipif(not _AXE.exists(), reason="axe-core is not installed: npm ci")


def serious_findings(page):
    """Each serious or critical finding on the page as it stands: its rule, and the element."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(_AXE.read_text("utf-8"))
    found = page.evaluate("axe.run({ resultTypes: ['violations'], preload: false })")
    return [
        (violation["id"], node["html"][:200])
        for violation in found["violations"]
        if violation["impact"] in ("serious", "critical")
        for node in violation["nodes"]
    ]
