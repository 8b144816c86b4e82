"""Writing a file whole or not at all, and never over one of the user's."""

import hashlib
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from warnings import warn

from mbwsignal.support.errors import InputError, StudyWarning, WriteError

EARLIER_FOLDER = "earlier-results"
_LEDGER = ".mbw-written"  # In each folder: a digest of every file that mbw has written there.
_REPLACE_WAITS_S = (0.05, 0.2, 0.5, 1.0)  # A virus scanner's hold on a new file is brief.
_SIGNATURE_BYTES = 4
_LONGEST_HEADER = 10_000


@contextmanager
def atomic_write(path: Path, durable: bool = False) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``path`` once the block has succeeded.

    This is for names that only mbw would use. A ``durable`` file outlasts a power failure.
    """
    scratch = path.with_name(f"{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        if durable:
            with scratch.open("rb+") as handle:
                os.fsync(handle.fileno())
        _move(scratch, path, held=path)
    except BaseException as error:
        with suppress(OSError):
            scratch.unlink()
        if isinstance(error, OSError) and not isinstance(error, InputError):
            raise WriteError(
                f"{path} cannot be written ({error.strerror or error}). Check the free space and "
                "that you may write there, then run the command again; finished work is kept."
            ) from error
        raise


@contextmanager
def guarded_write(path: Path) -> Iterator[Path]:
    """As `atomic_write`, for a name that a file of the user's may have too.

    What mbw wrote is replaced. A file that only looks so, being edited or from an older version,
    is first moved to ``earlier-results``. Any other is left, with an `InputError`.
    """
    with atomic_write(path) as scratch:
        yield scratch
        _make_way(path, scratch)


def write_together(own: Mapping[Path, bytes], guarded: Mapping[Path, bytes]) -> None:
    """Write all of these files or, if one cannot be written, none.

    ``own`` are as for a durable `atomic_write`, and ``guarded`` as for `guarded_write`.
    """
    with ExitStack() as stack:
        scratches = {}
        for path, content in {**guarded, **own}.items():
            scratches[path] = stack.enter_context(atomic_write(path, durable=path in own))
            scratches[path].write_bytes(content)
            if path.is_file():
                _move(path, path, held=path)  # Windows refuses this while the file is open.
        for path in guarded:
            _refuse_anothers(path, scratches[path])
        for path in guarded:
            _make_way(path, scratches[path])


def _refuse_anothers(path: Path, scratch: Path) -> None:
    if path.exists() and not (path.is_file() and (is_ours(path) or _alike(path, scratch))):
        raise not_ours(path)


def _make_way(path: Path, scratch: Path) -> None:
    _refuse_anothers(path, scratch)
    mark = _mark(scratch)
    if path.exists() and not is_ours(path) and _mark(path) != mark:
        kept = set_aside(path)
        warn(f"{path} was edited, or an older mbw wrote it. It is kept as {kept}.", StudyWarning, 4)
    with (path.parent / _LEDGER).open("ab") as ledger:
        ledger.write(mark)


def set_aside(path: Path) -> Path:
    """Move a file into its folder's ``earlier-results``, and return its new path."""
    _move(path, kept := earlier_path(path.parent, f"_{path.name}"), held=path)
    return kept


def is_ours(path: Path) -> bool:
    """Whether `guarded_write` wrote this file in this folder, and nobody has changed it."""
    try:
        return _mark(path) in (path.parent / _LEDGER).read_bytes()
    except OSError:
        return False


def not_ours(path: Path) -> InputError:
    """The error for a file of the user's that is in the way."""
    return InputError(
        f"{path} was not written by mbw, and would be overwritten. Use another output folder, or "
        "rename that file."
    )


def earlier_path(folder: Path, ending: str) -> Path:
    """A new, dated name in the folder's ``earlier-results``."""
    (folder / EARLIER_FOLDER).mkdir(exist_ok=True)
    names = (f"{datetime.now():%Y-%m-%d_%H%M%S}_{number}{ending}" for number in count(1))
    return next(path for name in names if not (path := folder / EARLIER_FOLDER / name).exists())


def _mark(path: Path) -> bytes:
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()[:24]}\n".encode()


def _alike(old: Path, new: Path) -> bool:
    """Whether two files are of one type or, as tables, have much the same columns."""
    with old.open("rb") as a, new.open("rb") as b:
        heads = a.readline(_LONGEST_HEADER), b.readline(_LONGEST_HEADER)
    if old.suffix != ".csv":
        return not heads[0] or heads[0][:_SIGNATURE_BYTES] == heads[1][:_SIGNATURE_BYTES]
    was, now = (  # A spreadsheet may have saved it with other separators, quotes and a mark.
        set(head.translate(bytes.maketrans(b';,"\xef\xbb\xbf', b"      ")).split())
        for head in heads
    )
    return 2 * len(was & now) >= min(len(was), len(now))


def _move(source: Path, target: Path, held: Path) -> None:
    for wait_s in (0, *_REPLACE_WAITS_S):
        time.sleep(wait_s)
        with suppress(PermissionError):
            os.replace(source, target)  # noqa: PTH105
            return
    raise InputError(
        f"{held} cannot be replaced, probably because Excel, R or another program has it open. "
        "Close it there and run the command again; finished work is kept."
    )
