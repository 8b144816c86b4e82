"""Putting visits in the order of time."""

import math
import re
from collections.abc import Collection, Sequence

from mbwsignal.core.rows import Row, number

_YEAR_LAST = re.compile(r"\b(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b")
_YEAR_FIRST = re.compile(r"\b\d{4}[-/.]?\d\d[-/.]?\d\d\b")
_OPENING = re.compile("pre|before|screening|baseline|birth", re.IGNORECASE)  # These come first.
_DAYS = {"d": 1, "w": 7, "m": 365.25 / 12, "y": 365.25}
_UNIT = r"(d(?:ays?)?|w(?:ee)?k?s?|m(?:o|onth|th)?s?|y(?:ea)?r?s?)"
_SPAN = re.compile(rf"(\d+(?:[.,]\d+)?)[ _-]*{_UNIT}\b|\b{_UNIT}[ _-]*(\d+)")  # 6 weeks, month 3.


def is_date(label: str) -> bool:
    """Whether a visit goes by its date."""
    return bool(_YEAR_FIRST.search(label) or _YEAR_LAST.search(label))


def sorted_labels(labels: Collection[str]) -> list[str]:
    """Visits' names in the order that they suggest: by date, by time span, or by number."""
    dates = [date for label in labels if (date := _YEAR_LAST.search(label))]
    year_first = r"\3-\1-\2" if any(int(date[2]) > 12 for date in dates) else r"\3-\2-\1"

    def place(label: str) -> tuple[bool, float, str, str]:
        text = _YEAR_LAST.sub(year_first, label.casefold())
        days = sum(
            float((before or after).replace(",", ".")) * _DAYS[(unit or lead)[0]]
            for before, unit, lead, after in _SPAN.findall(text)
        )
        return not _OPENING.match(label), days, natural(text), label

    return sorted(labels, key=place)


def natural(text: str) -> str:
    """A key that sorts T2 before T10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text)


def in_time_order(visits: Sequence[Row]) -> list[Row]:
    """One subject's visits: by date if all have one, or else by age, or else by their names."""
    if len(visits) < 2:
        return list(visits)
    labels = sorted_labels([str(visit["visit"]) for visit in visits])
    by_name = sorted(visits, key=lambda visit: labels.index(str(visit["visit"])))
    if all(visit.get("test_date") for visit in visits):
        return sorted(by_name, key=lambda visit: visit["test_date"])
    if all(math.isfinite(number(visit, "age_years")) for visit in visits):
        return sorted(by_name, key=lambda visit: visit["age_years"])
    return by_name
