"""Where each test's dead space will come from, said before a run. 4 mL can move LCI by 14%."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from mbwsignal.study import Row

_SIDES = {"pre": "before the sensor", "post": "after the sensor"}
_ORIGINS = {
    "manifest": "from the manifest",
    "settings": "as typed here",
    "header": "from the file's own header",
    "default": "mbw's default, since the file does not say",
    "unknown": "since nothing says what it is",
}


@dataclass
class DeadSpace:
    """Tests that get the same volumes in the same way. Someone must confirm ``doubtful`` ones."""

    sides: tuple[str, ...]
    doubtful: bool
    tests: list[str] = field(default_factory=list)
    has_new: bool = False


def dead_spaces(found: Iterable[Row]) -> list[DeadSpace]:
    """The groups among the rows of a survey with details, the doubtful ones first."""
    groups: dict[tuple[str, ...], DeadSpace] = {}
    for row in (row for row in found if row["pre_from"]):
        sides = tuple(_said(row, side) for side in _SIDES)
        doubtful = any(_is_doubtful(row, side) for side in _SIDES)
        group = groups.setdefault(sides, DeadSpace(sides, doubtful))
        group.tests.append(str(row["test_id"]))
        group.has_new |= row["state"] != "stored"
    return sorted(groups.values(), key=lambda group: (not group.doubtful, -len(group.tests)))


def _said(row: Row, side: str) -> str:
    text = f"{row[f'{side}_ml']:g} mL {_SIDES[side]}, {_ORIGINS[str(row[f'{side}_from'])]}."
    if _overruled(row, side, "settings"):
        text += f" The {row[f'settings_{side}_ml']:g} mL typed here is not used."
    if _overruled(row, side, "header"):
        text += f" This replaces the {row[f'header_{side}_ml']:g} mL in the file's header."
    return text


def _overruled(row: Row, side: str, origin: str) -> bool:
    return row[f"{origin}_{side}_ml"] not in ("", row[f"{side}_ml"])


def _is_doubtful(row: Row, side: str) -> bool:
    guessed = row[f"{side}_from"] in ("default", "unknown")
    return guessed or _overruled(row, side, "header") or _overruled(row, side, "settings")
