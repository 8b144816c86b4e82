"""Names, types and units in the study file, kept to what R, Stata and MATLAB can read."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any

from pydantic_core import from_json, to_json

from mbwsignal.core.rows import Row
from mbwsignal.support.arrays import Floats

STUDY_NAME = "study.h5"
SETTINGS_NAME = "study.toml"
TESTS_FOLDER = "study-tests"
DECISIONS_FOLDER = "decisions"
FORMAT = "mbw study"
FORMAT_VERSION = 3
MBW_VERSION = version("mbw")

_UNIT_OF_NAME = {"cevgm": "mL", "cevtg": "mL", "k": "breath", "breath": "breath", "theta": "breath"}
_UNIT_OF_SUFFIX = {
    "_l_s": "L/s",
    "_g_mol": "g/mol",
    "_per_min": "1/min",
    "_ml": "mL",
    "_cm": "cm",
    "_kg": "kg",
    "_years": "year",
    "_s": "s",
}


@dataclass(frozen=True, eq=False)
class StoredFit:
    """A fit as stored: ``draws`` has a column for each of ``summary["name"]``, chain by chain."""

    attributes: Row
    summary: dict[str, Any]
    draws: Floats


@dataclass(frozen=True)
class Facts:
    """What is known of one test without looking at any other.

    ``row`` holds its derived columns; a name that starts with ``_`` is for mbw alone. ``fit`` holds
    its fitted columns, if any. ``file`` has its arrays, and is empty if that file is lost. ``kept``
    says why an earlier result stands in for its recording: a flag's name, and the cause.
    """

    row: Row
    fit: Row = field(default_factory=dict)
    file: str = ""
    kept: tuple[str, ...] = ()

    @property
    def made_from(self) -> str:
        """The fingerprint of what its file was made from, with which that file's name begins."""
        return self.file.partition("-")[0]

    @cached_property
    def text(self) -> str:
        """As JSON. Pydantic's is several times faster than Python's, and a decision waits on it."""
        return to_json(self, fallback=lambda value: value.item()).decode()

    @classmethod
    def from_text(cls, text: str) -> "Facts":
        """Undo `text`."""
        stored = from_json(text)
        facts = cls(**stored | {"kept": tuple(stored["kept"])})
        vars(facts)["text"] = text
        return facts


def fingerprint(content: object) -> str:
    """The same for two byte strings, or two values that JSON can hold, only if they are equal."""
    if not isinstance(content, bytes | memoryview):
        content = json.dumps(content, sort_keys=True).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def group_name(text: str) -> str:
    """A test's id or a column's heading as a name in HDF5, with its path characters encoded."""
    name = text.replace("%", "%25").replace("/", "%2F").replace("\0", "%00")
    return "%2E" if name == "." else name


@cache
def unit_of(name: str) -> str:
    """The unit that a column's name states, if any."""
    name = name.removesuffix("_lo").removesuffix("_hi")
    by_suffix = (unit for suffix, unit in _UNIT_OF_SUFFIX.items() if name.endswith(suffix))
    return _UNIT_OF_NAME.get(name) or next(by_suffix, "")
