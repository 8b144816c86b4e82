"""Finding the files of a study on a lab's drive, in folders and in zip archives."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mbwsignal.batch.inputs.pseudonyms import KEY_SUFFIX
from mbwsignal.batch.notices import warn
from mbwsignal.formats.documents import MANIFEST_NAME, REVIEW_NAME
from mbwsignal.study.layout import DECISIONS_FOLDER, SETTINGS_NAME, STUDY_NAME, TESTS_FOLDER
from mbwsignal.support import archive
from mbwsignal.support.files import EARLIER_FOLDER

REPORT_NAME = "report.html"
OUTPUT_NAMES = (
    *("results.csv", "visits.csv", "breaths.csv", "review-log.csv", "other-files.csv", REPORT_NAME),
    *("results.xlsx", "limits-of-normal.toml"),
)

# What computers and file servers leave lying about or have deleted, and what mbw has set aside.
_HIDDEN = re.compile(
    rf"\..*|~\$.*|thumbs\.db|desktop\.ini|__macosx|icon\r|{EARLIER_FOLDER}|.*\.partial"
    r"|out of date\.txt"
    r"|[$#@]recycle(\.bin)?|recycler|network trash folder|([#~]|@recently-)snapshot|@eadir"
    r"|system volume information|lost\+found"
)
_DESCRIBING = re.compile(
    rf"{MANIFEST_NAME.pattern}|{REVIEW_NAME.pattern}|truth\.csv|.*\.toml|.*{re.escape(KEY_SUFFIX)}"
)
# What mbw writes, by the names that show a folder to hold a study or an export.
_OUTPUTS: dict[tuple[str, ...], Collection[str]] = {
    **dict.fromkeys(
        [(STUDY_NAME,), (SETTINGS_NAME, TESTS_FOLDER)],
        frozenset((*OUTPUT_NAMES, STUDY_NAME, TESTS_FOLDER, DECISIONS_FOLDER, "report-traces"))
        | {f"{STUDY_NAME}.journal", f"{STUDY_NAME}.decisions"},
    ),
    ("files.csv", "posteriors.csv"): {
        *("results.csv", "series.csv", "washin.csv", "flags.csv", "posteriors.csv", "files.csv"),
        *("visits.csv", "review-log.csv", "stan", "draws"),
    },
}


@dataclass(frozen=True)
class Files:
    """What the inputs hold. ``absent`` are the inputs that do not exist."""

    recordings: list[Path]
    manifests: list[Path]
    reviews: list[Path]
    absent: list[Path]


def find_files(
    inputs: Sequence[Path],
    out: Path,
    tables: Collection[Path],
    wanted: Callable[[Path], bool] | None,
) -> Files:
    """Every file in or under ``inputs`` but hidden ones, known ``tables`` and mbw's own output."""
    paths: set[Path] = set()
    absent = [given for given in inputs if not (given.exists() or archive.is_file(given))]
    for given in (given for given in inputs if given not in absent):
        for path in _walk(given, out, set()) if given.is_dir() else [given]:
            paths.update(_unpacked(path) if archive.is_archive(path) else [path])
    shown = sorted(
        path for path in filter(wanted, paths) if not _HIDDEN.fullmatch(path.name.lower())
    )
    return Files(
        [p for p in shown if p not in tables and not _DESCRIBING.fullmatch(p.name.lower())],
        [path for path in shown if MANIFEST_NAME.fullmatch(path.name)],
        [path for path in shown if REVIEW_NAME.fullmatch(path.name)],
        absent,
    )


def holds(folder: Path, paths: Iterable[Path]) -> bool:
    """Whether any of the paths lies under a folder, or is that path itself."""
    return any(path.is_relative_to(folder) for path in paths)


def _walk(folder: Path, out: Path, seen: set[Path]) -> Iterator[Path]:
    seen.add(folder.resolve())  # Links to folders are followed, but only once.
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError as error:
        warn(f"{folder} cannot be listed ({error.strerror}), so its files were not looked at.")
        return
    ours = _output({entry.name for entry in entries} | ({STUDY_NAME} if folder == out else set()))
    for entry in (entry for entry in entries if entry.name not in ours):
        path = folder / entry.name
        if entry.is_dir():
            if path.resolve() not in {out, *seen} and not _HIDDEN.fullmatch(entry.name.lower()):
                yield from _walk(path, out, seen)
        elif entry.is_file() or not path.exists():  # A broken link gets a row; a pipe would hang.
            yield path


def _unpacked(outer: Path) -> list[Path]:
    """An archive's files. One that cannot be read stands for itself, and gets a row."""
    if archive.refusal(outer):
        return [outer]
    inside = [p for p in archive.members(outer) if not archive.is_archive(p) or archive.refusal(p)]
    names: dict[Path, set[str]] = {}
    for path in inside:
        names.setdefault(path.parent, set()).add(path.name)
    ours = {folder / name for folder, held in names.items() for name in _output(held)}
    return [
        path
        for path in inside
        if ours.isdisjoint((path, *path.parents))
        and not any(_HIDDEN.fullmatch(part.lower()) for part in path.relative_to(outer).parts)
    ]


def _output(names: Collection[str]) -> set[str]:
    return {n for signs, ours in _OUTPUTS.items() if all(s in names for s in signs) for n in ours}
