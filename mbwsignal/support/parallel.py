"""The same per-test work on this computer's cores, or on a Dask cluster."""

import gc
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import TypeVar

import joblib

from mbwsignal.support.errors import InputError

# Told what is being done, how many items are finished, and how many there are.
Progress = Callable[[str, int, int], None]

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_KEPT_BYTES = 30_000_000
_CONNECT_TIMEOUT_S = 10
_QUEUED_PER_THREAD = 4  # Enough to keep workers busy, few enough to keep memory flat.
# joblib names a folder for large arrays, and on Windows fails unless that name is ASCII, which a
# user's temporary folder need not be. With max_nbytes=None the folder is never made.
_UNUSED_FOLDER = os.environ.get("SYSTEMDRIVE", "") + os.sep


@dataclass(frozen=True)
class Workers:
    """Where work is done, and who is told of it: the arguments of `each` that a user gives."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def each(
        self,
        work: Callable[[_Item], _Result],
        items: Sequence[_Item],
        label: str,
        threads: bool = False,
    ) -> Iterator[_Result]:
        """See `each`."""
        return each(work, items, label, threads=threads, **vars(self))


def each(
    work: Callable[[_Item], _Result],
    items: Sequence[_Item],
    label: str,
    *,
    jobs: int | None = None,
    threads: bool = False,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Iterator[_Result]:
    """Yield ``work(item)`` for every item, in the order in which they finish.

    ``jobs`` defaults to every core. Workers are freshly started processes, never forks, or
    ``threads`` for work that releases the GIL.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. Give 1 or more, or leave it out to use every core.")
    if not items:
        return
    if scheduler:
        results = _on_cluster(work, items, scheduler)
    else:
        n_jobs = min(jobs or joblib.cpu_count(), len(items))
        work = work if threads or n_jobs == 1 else partial(_in_worker, work)
        results = joblib.Parallel(
            n_jobs=n_jobs,
            backend="threading" if threads else "loky",
            return_as="generator_unordered",
            max_nbytes=None,
            temp_folder=_UNUSED_FOLDER,
        )(map(joblib.delayed(work), items))
    if progress:
        progress(label, 0, len(items))
    for done, result in enumerate(results, start=1):
        yield result
        if progress:
            progress(label, done, len(items))


def _in_worker(work: Callable[[_Item], _Result], item: _Item) -> _Result:
    result = work(item)
    _settle()
    return result


@cache
def _settle() -> None:
    """Once a worker has loaded its code, spare it needless work in managing memory."""
    gc.freeze()
    bytes(_KEPT_BYTES)  # After freeing this, glibc reuses its heap for each recording's arrays.


def _on_cluster(
    work: Callable[[_Item], _Result], items: Sequence[_Item], scheduler: str
) -> Iterator[_Result]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install the extra: pip install ".[cluster]" in the mbw folder.'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address."
        ) from error
    with client:
        waiting = (client.submit(work, item, pure=False) for item in items)
        window = _QUEUED_PER_THREAD * max(1, sum(client.nthreads().values()))
        running = as_completed(list(islice(waiting, window)), loop=client.loop)
        for future in running:
            yield future.result()
            running.update(list(islice(waiting, 1)))
