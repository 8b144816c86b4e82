"""Single tests derived again since the study file was written, as a review needs them.

Each is a small file beside the study. Readers lay them over the study file, and its next writer
takes them in. So a decision costs the same in a study of any size.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from mbwsignal.study.layout import Row
from mbwsignal.support.errors import InputError
from mbwsignal.support.files import atomic_write

_WAIT_S = 300  # A large study's last step, or another decision's fit with Stan.


@dataclass(frozen=True)
class Amendment:
    """A test's new rows and file, the ``log`` entries behind them, and what ``others`` take on."""

    log: list[Row]
    row: Row
    fit_row: Row
    home: str
    others: dict[str, Row]

    @property
    def test_id(self) -> str:
        """The test that was derived again."""
        return str(self.row["test_id"])

    def apply(self, table: str, rows: dict[str, Row]) -> None:
        """Bring the root table ``results`` or ``fits`` up to date."""
        if table == "results":
            rows[self.test_id] = dict(self.row)
            for test_id in self.others.keys() & rows.keys():
                rows[test_id] |= self.others[test_id]
        elif self.fit_row:
            rows[self.test_id] = dict(self.fit_row)
        else:
            rows.pop(self.test_id, None)


@contextmanager
def amending(study_path: Path) -> Iterator[None]:
    """Wait until nobody else is amending or replacing the study file, and keep them out."""
    lock = FileLock(study_path.with_name(f".{study_path.name}.review.lock"))
    try:
        lock.acquire(timeout=_WAIT_S)
    except Timeout:
        raise InputError(f"Another program is holding {study_path}. Close it.") from None
    try:
        yield
    finally:
        lock.release()


def read_amendments(study_path: Path) -> list[Amendment]:
    """All that lie beside the study, oldest first."""
    found = []
    for path in _files(study_path):
        try:
            found.append(Amendment(**json.loads(path.read_bytes())))
        except FileNotFoundError:  # A writer has just taken it in.
            continue
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{path}, which holds a reviewer's decision, is damaged ({error}). Restore it from "
                "a backup, or delete it and decide again."
            ) from error
    return found


def write_amendment(study_path: Path, amendment: Amendment) -> None:
    """Store one durably. Call it while `amending`."""
    number = max((int(path.stem) for path in _files(study_path)), default=0) + 1
    with atomic_write(_folder(study_path) / f"{number:08d}.json", durable=True) as scratch:
        scratch.write_text(json.dumps(asdict(amendment)), encoding="ascii")


def clear_amendments(study_path: Path) -> None:
    """Delete them once the study file holds them. One that stays is known by its log entry."""
    with suppress(OSError):
        for path in _files(study_path):
            path.unlink()
        _folder(study_path).rmdir()


def _folder(study_path: Path) -> Path:
    return study_path.with_name(f"{study_path.name}.decisions")


def _files(study_path: Path) -> list[Path]:
    return sorted(path for path in _folder(study_path).glob("*.json") if path.stem.isdecimal())
