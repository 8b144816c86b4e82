"""Which review files a run reads, and putting their new lines into the log."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from mbwsignal.batch.duplicates import find_duplicates
from mbwsignal.batch.notices import listed, warn
from mbwsignal.batch.reviews.log import Log
from mbwsignal.batch.reviews.review_file import Line, read_review
from mbwsignal.core.rows import Row
from mbwsignal.study.layout import Facts
from mbwsignal.support import archive
from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import message_of


def take_reviews(
    log: Log,
    facts: Mapping[str, Facts],
    paths: Iterable[Path],
    named: Path | None,
    disguise: Callable[[str], str],
) -> None:
    """Log the new lines of every review file. Only the one that is ``named`` must be sound."""
    rows: dict[str, Row] = {test_id: {} for test_id in log.in_force()}  # They may have left.
    rows |= {test_id: test.row for test_id, test in facts.items()}
    by_name: dict[str, dict[str, Line]] = {}  # Of two files with one name, the newer speaks.
    for path in sorted({p for p in paths if p == named or archive.is_file(p)}, key=_age):
        try:
            lines = read_review(path, rows, disguise)
        except InputError as error:
            if path == named:
                raise
            warn("A review was NOT applied. " + message_of(error))
        else:
            present = {test_id: line for test_id, line in lines.items() if test_id in facts}
            by_name[path.name] = by_name.pop(path.name, {}) | present
    for name, lines in by_name.items():
        if records := log.from_file(name, lines, find_duplicates(facts, log.claims())):
            log.write(log.add(records))
        if (records or (named and name == named.name)) and (overruled := log.overruled(lines)):
            warn(f"For {listed(overruled)}, a later decision holds in place of the review file's.")


def _age(path: Path) -> tuple[float, Path]:
    return archive.on_disk(path).stat().st_mtime if archive.is_file(path) else 0.0, path
