"""One run at a time, and one writer of the study file at a time. Readers take no lock."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mbwsignal.study.layout import STUDY_NAME
from mbwsignal.support.errors import InputError

_WAIT_S = 300  # For a large study's last step, or another decision's fit with Stan.


def running(out: Path) -> AbstractContextManager[None]:
    """Keep other runs out. Decisions go on."""
    busy = f"Another run is writing {out / STUDY_NAME}. Wait for it, or use another output folder."
    return _locked(out / f".{STUDY_NAME}.lock", 0, busy)


def publishing(out: Path) -> AbstractContextManager[None]:
    """Wait until nobody else is deciding or writing the study file, and keep them out."""
    busy = f"Another program is holding {out / STUDY_NAME}. Close it."
    return _locked(out / f".{STUDY_NAME}.review.lock", _WAIT_S, busy)


@contextmanager
def _locked(path: Path, wait_s: float, busy: str) -> Iterator[None]:
    lock = FileLock(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=wait_s)
    except Timeout:
        raise InputError(busy) from None
    except OSError as error:
        raise InputError(
            f"{path.parent} cannot be written to ({error.strerror}). Use another output folder."
        ) from error
    try:
        yield
    finally:
        lock.release()
