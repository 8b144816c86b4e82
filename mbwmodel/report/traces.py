"""Where each test's data goes: inside the page, or into a script file beside it."""

import hashlib
import json
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from markupsafe import Markup

from mbwmodel.report.encoding import known, script_json
from mbwsignal.study import Row, Study
from mbwsignal.study.layout import MBW_VERSION
from mbwsignal.tables import replacing

FOLDER = "report-traces"
MOST_INLINE = 60  # Tests. Each adds about 0.1 MB to the page.
_OURS = re.compile(r"[0-9a-f]{24}\.js(\.partial)?")


class Traces:
    """A study's tests, each under a key that changes whenever its data would."""

    def __init__(self, study: Study) -> None:
        self._study, self._rows, self._fits = study, study.rows("results"), study.rows("fits")
        code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
        version = f"{MBW_VERSION} {hashlib.sha256(code).hexdigest()}"
        self.keys = {t: _key(version, row, self._fits.get(t, {})) for t, row in self._rows.items()}

    def inline(self) -> dict[str, Markup]:
        """Every test's JSON, by key."""
        return dict(self._described(self.keys))

    def write(self, folder: Path) -> None:
        """Write the script files that ``folder`` lacks. Scripts, unlike JSON, load from file://."""
        present = {path.stem for path in folder.glob("*.js") if path.stat().st_size}
        due = [test_id for test_id, key in self.keys.items() if key not in present]
        for key, detail in self._described(due):
            with replacing(folder / f"{key}.js") as scratch:
                scratch.write_text(f"document.currentScript.detail={detail};", encoding="ascii")

    def _described(self, test_ids: Collection[str]) -> Iterator[tuple[str, Markup]]:
        for test_id in test_ids:
            from mbwmodel.report.detail import describe_test  # Loads Numba, which a rerun skips.

            detail = describe_test(self._study, self._rows[test_id], self._fits.get(test_id, {}))
            yield self.keys[test_id], script_json(detail)


def remove_stale(folder: Path, keys: Collection[str]) -> None:
    """Delete our script files other than those of ``keys``, and the folder if that empties it."""
    wanted = {f"{key}.js" for key in keys}
    for path in folder.glob("*"):
        if _OURS.fullmatch(path.name) and path.name not in wanted:
            path.unlink()
    with suppress(OSError):
        folder.rmdir()


def _key(version: str, row: Row, fit_row: Row) -> str:
    # A column that another test brought, or a file's new date, changes nothing in this test.
    rows = [known(row | {"file_fingerprint": ""}), known(fit_row)]
    return hashlib.sha256(json.dumps([version, rows], sort_keys=True).encode()).hexdigest()[:24]
