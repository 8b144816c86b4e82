"""Where each test's data goes: inside the page, or into a script file beside it."""

import hashlib
import json
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from markupsafe import Markup

from mbwmodel.report.encoding import known, script_json
from mbwsignal.study import MBW_VERSION, Row, Study
from mbwsignal.support.files import atomic_write
from mbwsignal.support.parallel import Progress, each

FOLDER = "report-traces"
MOST_INLINE = 60  # Tests. Each adds about 0.1 MB to the page.
_WORTH_WORKERS = 300  # Fewer tests than this are done before new processes would have paid off.
_BATCH_TESTS = 25  # For one opening of the study file.
_OURS = re.compile(r"[0-9a-f]{24}\.js(\.partial)?")


@dataclass(frozen=True)
class Entry:
    """A test's rows of ``results`` and ``fits``, and a key that changes whenever its data would."""

    key: str
    row: Row
    fit_row: Row


def list_entries(study: Study) -> dict[str, Entry]:
    """Every test of the study, by its id."""
    code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    version, fits = f"{MBW_VERSION} {hashlib.sha256(code).hexdigest()}", study.rows("fits")

    def entry(row: Row, fit_row: Row) -> Entry:
        # A column that another test brought changes nothing in this test.
        content = [version, known(row), fit_row.get("fit_fingerprint")]
        digest = hashlib.sha256(json.dumps(content, sort_keys=True).encode())
        return Entry(digest.hexdigest()[:24], row, fit_row)

    return {t: entry(row, fits.get(t, {})) for t, row in study.rows("results").items()}


def details(study: Study, entries: Collection[Entry]) -> Iterator[tuple[str, Markup]]:
    """Each test's key and JSON."""
    from mbwmodel.report.detail import describe_test  # Loads Numba, which a rerun does without.

    for entry in entries:
        yield entry.key, script_json(describe_test(study, entry.row, entry.fit_row))


def write_missing(
    study_path: Path,
    entries: Collection[Entry],
    folder: Path,
    jobs: int | None,
    progress: Progress | None,
) -> None:
    """Write the script files that ``folder`` lacks. Scripts, unlike JSON, load from file://."""
    present = {path.stem for path in folder.glob("*.js") if path.stat().st_size}
    due = [entry for entry in entries if entry.key not in present]
    batches = [due[at : at + _BATCH_TESTS] for at in range(0, len(due), _BATCH_TESTS)]
    work, done = partial(_write_batch, study_path.resolve(), folder.resolve()), 0
    for n in each(work, batches, "Reporting", jobs=1 if len(due) < _WORTH_WORKERS else jobs):
        done += n
        if progress:
            progress("Reporting", done, len(due))


def _write_batch(study_path: Path, folder: Path, entries: Sequence[Entry]) -> int:
    with Study(study_path) as study:
        for key, detail in details(study, entries):
            with atomic_write(folder / f"{key}.js") as scratch:
                scratch.write_text(f"document.currentScript.detail={detail};", encoding="ascii")
    return len(entries)


def remove_stale(folder: Path, entries: Collection[Entry]) -> None:
    """Delete our script files but those of ``entries``, and the folder if that empties it."""
    wanted = {f"{entry.key}.js" for entry in entries}
    for path in folder.glob("*"):
        if _OURS.fullmatch(path.name) and path.name not in wanted:
            path.unlink()
    with suppress(OSError):
        folder.rmdir()
