"""Names, types and units in the study file, kept to what R, Stata and MATLAB can read."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

from mbwsignal.support.arrays import Floats

STUDY_NAME = "study.h5"
FORMAT = "mbw study"
FORMAT_VERSION = 2
MBW_VERSION = version("mbw")

# A row of the `results` or `fits` table. Missing is "" for text and NaN for a number.
Row = dict[str, str | float]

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


def filled(row: Row) -> Row:
    """A row without its missing values."""
    return {name: value for name, value in row.items() if value == value and value != ""}


def group_name(test_id: str) -> str:
    """The test's name under ``/tests``: its id, with HDF5's path characters percent-encoded."""
    name = test_id.replace("%", "%25").replace("/", "%2F").replace("\0", "%00")
    return "%2E" if name == "." else name


@cache
def unit_of(name: str) -> str:
    """The unit that a column's name states, if any."""
    name = name.removesuffix("_lo").removesuffix("_hi")
    by_suffix = (unit for suffix, unit in _UNIT_OF_SUFFIX.items() if name.endswith(suffix))
    return _UNIT_OF_NAME.get(name) or next(by_suffix, "")
