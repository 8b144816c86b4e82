"""Reviewers' decisions, as records that are written once and never changed.

Each file in the folder ``decisions`` has a name of its own, so two copies of a study merge by
copying files. A record holds only the fields that it sets, and the latest on each field wins.
"""

import getpass
import math
import re
import secrets
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, TypeAdapter

from mbwsignal.batch.inputs.sources import printable
from mbwsignal.batch.notices import listed, warn
from mbwsignal.batch.reviews.review_file import Line
from mbwsignal.core.derivation import Decision
from mbwsignal.core.rows import Row
from mbwsignal.quality.inputs import check_decision
from mbwsignal.study.layout import DECISIONS_FOLDER, fingerprint
from mbwsignal.support.files import atomic_write

_NUMBERS = ("last_breath", "washout_start_s", "pre_ml", "post_ml")
_NAME = re.compile(r"(?P<time>\d{8}T\d{6}Z)_(?P<test>.*)_[0-9a-f]{12}.*\.json")
_TIME_IN_NAME = "%Y%m%dT%H%M%SZ"
_LONG_AGO, _A_MOMENT = datetime(1970, 1, 2, tzinfo=UTC), timedelta(microseconds=1)


class Record(BaseModel, frozen=True):
    """One decision, or the undoing of one.

    ``fields`` may hold ``decision`` (an action and a last breath), ``washout_start_s``, ``pre_ml``,
    ``post_ml`` and ``note``; None withdraws one. ``seen`` are the test's entries that its reviewer
    knew of, ``content`` is what the recording held, and ``of_copy`` is whether the test was a
    duplicate then. ``line`` has the fingerprints of a review file's name and of its line.
    """

    entry: str
    test_id: str
    time: AwareDatetime | None
    reviewer: str
    reason: str = ""
    via: Literal["direct", "file"] = "direct"
    fields: dict[str, Any] = {}
    undoes: str = ""
    seen: tuple[str, ...] = ()
    content: str = ""
    of_copy: bool = False
    line: tuple[str, ...] = ()


_RECORDS = TypeAdapter(list[Record])


class Log:
    """The decisions of the study in ``out``. ``copies`` are the study file's, by file name."""

    def __init__(self, out: Path, copies: Mapping[str, str]) -> None:
        self._folder = out / DECISIONS_FOLDER
        self.texts: dict[str, str] = {}  # Of each sound file, by name.
        self.damaged: list[str] = []
        self._records: dict[str, Record] = {}
        self._by_test: dict[str, list[Record]] = {}
        for path in sorted(self._folder.glob("[!.]*.json")):
            try:
                self._take(path.name, path.read_text("utf-8"))
            except (OSError, ValueError, TypeError):
                self.damaged.append(path.name)
        if lost := sorted(copies.keys() - self.texts.keys()):
            warn(f"In {self._folder}, {listed(lost)} had to be restored from the study file.")
        for name in lost:
            self._take(name, copies[name])
            self.write(name)
        self.damaged = [name for name in self.damaged if name not in lost]
        self.attach({})

    def attach(self, rows: Mapping[str, Row]) -> None:
        """Give each record to its test or, if another test has its recording now, to that one."""
        ids = {row["_content"]: t for t, row in sorted(rows.items(), reverse=True)}
        self._rows, self._by_test = rows, {}
        for record in sorted(self._records.values(), key=lambda r: (_when(r), r.entry)):
            decided = self._records.get(record.undoes, record)
            test_id, content = decided.test_id, decided.content
            if content and not decided.of_copy and rows.get(test_id, {}).get("_content") != content:
                test_id = ids.get(content, test_id)
            self._by_test.setdefault(test_id, []).append(record)

    def add(self, records: Sequence[Record]) -> str:
        """Put records in force, and return the name to `write` them under."""
        first = records[0]
        subject = _slug(first.test_id) if len(records) == 1 else "several"
        name = f"{_when(first).astimezone(UTC):{_TIME_IN_NAME}}_{subject}_{first.entry[1:]}.json"
        self._take(
            name, _RECORDS.dump_json(list(records), indent=1, exclude_defaults=True).decode()
        )
        self.attach(self._rows)
        return name

    def write(self, name: str) -> None:
        """Store a file of records durably."""
        with atomic_write(self._folder / name, durable=True) as scratch:
            scratch.write_text(self.texts[name], "utf-8")

    def tests_beyond(self, names: Collection[str]) -> set[str]:
        """The tests that have records in files other than these."""
        texts = (text for name, text in self.texts.items() if name not in names)
        new = {record.entry for text in texts for record in _RECORDS.validate_json(text)}
        return {t for t, own in self._by_test.items() if any(r.entry in new for r in own)}

    def in_force(self) -> dict[str, Decision]:
        """Each reviewed test's decision."""
        return {test_id: _decision(_fields(own)) for test_id, own in self._by_test.items()}

    def claims(self) -> dict[str, int]:
        """The tests that a reviewer took for the copy that counts, numbered from the earliest."""
        claims = [
            (_when(record), test_id)
            for test_id, own in self._by_test.items()
            for record in _standing(own)
            if not record.of_copy or _decision(record.fields).action in ("accept", "cut")
        ]
        return {test_id: place for place, (_, test_id) in enumerate(sorted(claims))}

    def conflicts(self) -> dict[str, tuple[Record, Record]]:
        """By test: two decisions that differ on a field, and that nobody has seen together."""
        found = {}
        for test_id, own in self._by_test.items():
            standing, known = _standing(own), [{r.entry, *r.seen} for r in own]
            for at, later in enumerate(standing):
                for other in standing[:at]:
                    shared = later.fields.keys() & other.fields.keys() - {"note"}
                    differ = any(later.fields[name] != other.fields[name] for name in shared)
                    if differ and not any({later.entry, other.entry} <= both for both in known):
                        found[test_id] = other, later
        return found

    def outdated(self) -> set[str]:
        """The tests whose recording has changed since a review that was no mere withdrawal."""
        latest = {
            t: standing[-1] for t, own in self._by_test.items() if (standing := _standing(own))
        }
        return {
            t
            for t, record in latest.items()
            if t in self._rows and record.content not in ("", self._rows[t]["_content"])
            if _decision(_fields(self._by_test[t])) != Decision() or _is_a_look(record)
        }

    def lost(self) -> set[str]:
        """The tests whose latest decision lies in a damaged file."""
        names = [name for name in map(_NAME.fullmatch, self.damaged) if name]
        return {
            test_id
            for name in names
            for test_id in self._rows
            if _slug(test_id) == name["test"]
            if not any(
                f"{_when(r).astimezone(UTC):{_TIME_IN_NAME}}" >= name["time"] and r.via == "direct"
                for r in self._by_test.get(test_id, ())
            )
        }

    def table(self) -> list[Row]:
        """The rows of ``review-log.csv``: each entry, with the whole decision that it left."""
        entries = [
            (_when(record), _entry(test_id, record, _decision(_fields(own[: at + 1]))))
            for test_id, own in self._by_test.items()
            for at, record in enumerate(own)
            if record.fields or not record.line
        ]
        return [row for _, row in sorted(entries, key=lambda e: (e[0], e[1]["entry"]))]

    def deciding(self, test_id: str, decision: Decision, reviewer: str, of_copy: bool) -> Record:
        """A record, made now, that replaces a test's whole decision."""
        was = fields_of(_decision(_fields(self._by_test.get(test_id, []))))
        fields = {name: value for name, value in fields_of(decision).items() if value != was[name]}
        reason = decision.note if fields else ""  # To keep a decision is not to give its reason.
        return self._now(test_id, reviewer, reason=reason, fields=fields, of_copy=of_copy)

    def undoing(self, test_id: str | None, reviewer: str) -> Record | None:
        """A record that takes back the latest decision that stands: the test's, or the study's."""
        tests = (t for t in self._by_test if test_id in (None, t) and t in self._rows)
        standing = [(_when(r), t, r.entry) for t in tests for r in _standing(self._by_test[t])]
        return (
            self._now(last[1], reviewer, undoes=last[2])
            if (last := max(standing, default=None))
            else None
        )

    def from_file(
        self, name: str, lines: Mapping[str, Line], copies: Collection[str]
    ) -> list[Record]:
        """Records for the lines that this review file has not had before."""
        records, said = [], dict[tuple[str, ...], list[Record]]()
        for record in sorted(self._records.values(), key=_when):
            said.setdefault((record.test_id, *record.line[:1]), []).append(record)
        for test_id, line in lines.items():
            own, mark = (
                self._by_test.get(test_id, []),
                (fingerprint(name), fingerprint(line.fields)),
            )
            from_here = said.get((test_id, mark[0]), [])
            if from_here and from_here[-1].line == mark:
                continue
            time = max([line.time, *(_when(record) + _A_MOMENT for record in from_here)])
            before = [record for record in own if _when(record) <= time]
            # Formats 1 and 2 logged what a file said, and not which file it was.
            is_logged = not from_here and any(
                r.via == "file" and not r.line and _agrees(line, r) for r in own
            )
            # A signed line that decides nothing says who looked at the test.
            look = {"note": None} if line.reviewer and not _standing(before) else {}
            records.append(
                Record(
                    entry=f"d{fingerprint([test_id, mark, len(from_here)])[:12]}",
                    test_id=test_id,
                    time=time,
                    reviewer=line.reviewer or f"{_login()}, by a review file".lstrip(", "),
                    reason=line.fields.get("note") or "",
                    via="file",
                    fields={} if is_logged else _news(line.fields, before) or look,
                    seen=tuple(r.entry for r in own if r.via == "file" or _agrees(line, r)),
                    content=str(self._rows[test_id]["_content"]),
                    of_copy=test_id in copies,
                    line=mark,
                )
            )
        return records

    def overruled(self, lines: Mapping[str, Line]) -> list[str]:
        """The tests where a review file says one thing, and another is in force."""
        in_force = {test_id: _fields(self._by_test.get(test_id, [])) for test_id in lines}
        return [
            test_id
            for test_id, line in lines.items()
            if any(v is not None and in_force[test_id].get(k) != v for k, v in line.fields.items())
        ]

    def _now(self, test_id: str, reviewer: str, **given: Any) -> Record:
        """It comes after all that it has seen, even if another computer's clock is ahead."""
        own = self._by_test.get(test_id, [])
        return Record(
            entry=f"d{secrets.token_hex(6)}",
            test_id=test_id,
            time=max([datetime.now().astimezone(), *(_when(r) + _A_MOMENT for r in own)]),
            reviewer=printable(reviewer) or _login(),
            seen=tuple(record.entry for record in own),
            content=str(self._rows[test_id]["_content"]),
            **given,
        )

    def _take(self, name: str, text: str) -> None:
        records = _RECORDS.validate_json(text)
        for record in records:
            check_decision(_decision(record.fields))
        self._records |= {record.entry: record for record in records}
        self.texts[name] = text


def review_columns(decision: Decision) -> Row:
    """A decision as columns of ``results.csv``."""
    given = {name: getattr(decision, name) for name in _NUMBERS}
    return {
        "review": decision.action,
        **{f"review_{name}": math.nan if v is None else float(v) for name, v in given.items()},
        "review_note": decision.note,
    }


def fields_of(decision: Decision) -> dict[str, Any]:
    """A whole decision as a record's fields."""
    last = None if decision.last_breath is None else int(decision.last_breath)
    given = {name: getattr(decision, name) for name in _NUMBERS[1:]}
    fields = {name: None if value is None else float(value) for name, value in given.items()}
    verdict = [decision.action, last] if decision.action else None
    return {"decision": verdict, **fields, "note": decision.note or None}


def _decision(fields: Mapping[str, Any]) -> Decision:
    verdict: Any = fields.get("decision") or ("", None)
    action, last = verdict
    numbers = {name: fields.get(name) for name in _NUMBERS[1:]}
    return Decision(action, last, note=fields.get("note") or "", **numbers)


def _fields(records: Sequence[Record]) -> dict[str, Any]:
    return {name: value for record in _standing(records) for name, value in record.fields.items()}


def _standing(records: Sequence[Record]) -> list[Record]:
    """Without those that were undone, their undoing, and lines that only said a decision again."""
    undone = {record.undoes for record in records}
    return [r for r in records if not (r.undoes or r.entry in undone) and (r.fields or not r.line)]


def _news(stated: Mapping[str, Any], before: Sequence[Record]) -> dict[str, Any]:
    """What a review file's line changes. An empty cell withdraws only what a file had set."""
    setters = {name: record.via for record in _standing(before) for name in record.fields}
    said = {k: v for k, v in stated.items() if v is not None or setters.get(k) == "file"}
    # A line is not new if all that it says was in force at some time since a file last decided.
    start = max((at + 1 for at, r in enumerate(before) if r.via == "file" and r.fields), default=0)
    states = (_fields(before[:end]) for end in range(start, len(before) + 1))
    return {} if any(all(s.get(k) == v for k, v in said.items()) for s in states) else said


def _is_a_look(record: Record) -> bool:
    return not record.fields or (record.via == "file" and record.fields == {"note": None})


def _agrees(line: Line, record: Record) -> bool:
    return all(line.fields.get(name) == value for name, value in record.fields.items())


def _entry(test_id: str, record: Record, decision: Decision) -> Row:
    return {
        "test_id": test_id,
        **review_columns(decision),
        **({} if record.undoes else {"review_note": record.reason}),
        "reviewer": record.reviewer,
        "time": record.time.isoformat(timespec="seconds") if record.time else "",
        **record.model_dump(include={"via", "entry", "undoes"}),
    }


def _when(record: Record) -> datetime:
    return record.time or _LONG_AGO


def _slug(test_id: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "-", test_id)[:60]


def _login() -> str:
    with suppress(OSError, KeyError, ImportError):
        return printable(getpass.getuser())
    return ""
