"""Finding tests by what a lab's own tables call them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath

from mbwsignal.batch.inputs.pseudonyms import Key
from mbwsignal.batch.inputs.sources import SPIROWARE_NAME, Source, folded
from mbwsignal.study import Row

_TRIAL = re.compile(r"(?<![a-z])(?:trial|run|t)[ _-]?(\d{1,2})(?![\da-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Known:
    """What a stored test is known by. In a pseudonymous study, these are its real names."""

    names: frozenset[str]  # As `file_key` writes them.
    subjects: frozenset[str]
    visit: str
    recorded: datetime | None
    trial: int | None


def file_key(name: str) -> str:
    """A file's name or path, whichever system wrote it."""
    return folded(str(PurePosixPath(name.replace("\\", "/"))))


def every_name(test_id: str, source: Source) -> frozenset[str]:
    """A test's id, and each tail of its path, with and without its extension."""
    names = {test_id, source.name}
    for whole in (source.path.as_posix(), source.path.with_suffix("").as_posix()):
        parts = whole.split("/")
        names |= {"/".join(parts[start:]) for start in range(len(parts))}
    return frozenset(map(folded, names))


def recorded(source: Source) -> datetime | None:
    """When a test was made, if Spiroware named its file."""
    if name := SPIROWARE_NAME.fullmatch(source.name):
        with suppress(ValueError):
            return datetime.strptime(name["date"] + name["time"], "%Y%m%d%H%M%S")
    return None


def known_as(out: Path, rows: Mapping[str, Row]) -> dict[str, Known]:
    """The names of each test of the study in ``out``, given its ``results`` rows."""
    key = Key(out, rows) if any(not row["source_path"] for row in rows.values()) else None
    if key:
        key.require()
    origins, real = (key.origins, key.real_names) if key else ({}, {})
    found = {}
    for test_id, row in rows.items():
        origin = origins.get(test_id) or (str(row["source_path"]), str(row["source_test_id"]))
        source = Source.at(origin)
        subject, visit = str(row["subject"]), str(row["visit"])
        named, trial = SPIROWARE_NAME.fullmatch(source.name), _TRIAL.findall(source.name)
        subjects = {real.get((subject, ""), subject), named["subject"] if named else ""}
        found[test_id] = Known(
            every_name(test_id, source),
            frozenset(subjects - {""}),
            real.get((visit, subject), visit),
            recorded(source),
            source.trial if float(row.get("trials", 1)) > 1 else int(trial[-1]) if trial else None,
        )
    return found
