"""A study that was moved or copied together with its inputs reads those beside it."""

import re
from collections.abc import Collection, Mapping
from itertools import islice, takewhile
from pathlib import Path

from mbwsignal.support import archive
from mbwsignal.support.text import digest_of

_MOST_COMPARED = 20  # Files.


class Move:
    """From the folder where a study was last run, perhaps on another system, to where it is.

    The ``digests`` of its recordings, by path, tell its own ``inputs`` from a neighbour's.
    """

    def __init__(
        self, old: str, new: Path, inputs: Collection[str], digests: Mapping[str, str]
    ) -> None:
        self._old, self._new = _parts(old) if old not in ("", str(new)) else [], new
        self._inputs: list[list[str]] = []
        self._whole = True  # Whether the folder that holds the study came too.
        beside = [now for path in inputs if (now := self.rebase(path)) != path]
        places = ((Path(self.rebase(path)), digest) for path, digest in digests.items() if beside)
        inside = (pair for pair in places if any(map(pair[0].is_relative_to, beside)))
        same = (
            digest and digest_of(now) == digest for now, digest in islice(inside, _MOST_COMPARED)
        )
        self._whole = any(same) or not digests
        self._inputs = [_parts(path) for path in inputs if self.rebase(path) != path]

    def rebase(self, path: str) -> str:
        """The path after the move, if its file or its input came along; otherwise as it was."""
        if not self._old:
            return path
        parts = _parts(path)
        shared = len(list(takewhile(bool, map(str.__eq__, self._old, parts))))
        up, places = len(self._old) - shared, (self._new, *self._new.parents)
        if not shared or up >= len(places) or (up and not self._whole):
            return path
        found = places[up].joinpath(*parts[shared:])
        came = any(parts[: len(given)] == given for given in self._inputs)
        return str(found) if came or found.exists() or archive.is_file(found) else path


def _parts(path: str) -> list[str]:
    return re.split(r"[\\/]", path)
