"""A study that was moved or copied together with its inputs reads those beside it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path
from typing import Self

from mbwsignal.support import archive
from mbwsignal.support.text import digest_of

_MOST_COMPARED = 20  # Files.


@dataclass(frozen=True)
class Move:
    """From the folder where a study was last run, perhaps on another system, to where it is.

    ``whole`` is whether its inputs came too.
    """

    old: str = ""
    new: Path = Path()
    whole: bool = False

    @classmethod
    def seen(cls, old: str, new: Path, digests: Mapping[str, str]) -> Self:
        """Only the ``digests`` of its files, by path, tell its inputs from a neighbour's."""
        move = cls(old, new, whole=True)
        places = ((move.follow(path), path) for path in digests)
        moved = islice((pair for pair in places if pair[0] != pair[1]), _MOST_COMPARED)
        same = (digests[was] and digest_of(Path(now)) == digests[was] for now, was in moved)
        return cls(old, new, any(same))

    def follow(self, path: str) -> str:
        """What now stands to the study as ``path`` did, if there is such a file; or ``path``."""
        if not self.old:
            return path
        home, parts = (re.split(r"[\\/]", text) for text in (self.old, path))
        shared = len(list(takewhile(bool, map(str.__eq__, home, parts))))
        up, places = len(home) - shared, (self.new, *self.new.parents)
        if not shared or up >= len(places) or (up and not self.whole):
            return path
        found = places[up].joinpath(*parts[shared:])
        return str(found) if found.exists() or archive.is_file(found) else path
