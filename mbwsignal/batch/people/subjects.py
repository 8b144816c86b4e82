"""Whose test it is: from a manifest, a pattern on its name, or the name that Spiroware gave it."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from math import nan
from pathlib import Path

from mbwsignal.batch.inputs.lookup import every_name, file_key, recorded
from mbwsignal.batch.inputs.sources import SPIROWARE_NAME, Source, folded, printable
from mbwsignal.batch.notices import listed, warn
from mbwsignal.batch.people.manifest import Entry, age_years, read_manifest
from mbwsignal.settings import StudySettings
from mbwsignal.study import Row, fingerprint
from mbwsignal.support.errors import InputError
from mbwsignal.support.labels import match_labels, unify_labels
from mbwsignal.support.messages import Message
from mbwsignal.support.spreadsheet import name_key

# `_carried` has a manifest's own columns. `_manifest` and `_folder` are fingerprints of the
# manifest that names the test's file, and of that file's folder.
NOBODY: Row = {
    **{"subject": "", "visit": "", "test_date": "", "age_years": nan, "sex": "", "height_cm": nan},
    **{"weight_kg": nan, "manifest_pre_ml": nan, "manifest_post_ml": nan},
    **{"_carried": "", "_manifest": "", "_folder": ""},
}
_ROUNDING_YEARS = 1.0  # People give an age in completed years.


def describe(
    sources: Mapping[str, Source],
    found: Sequence[Path],
    settings: StudySettings,
    named: Collection[str] = (),
) -> tuple[dict[str, Row], list[Row]]:
    """What is stated about each test's subject, and each subject and visit that a manifest names.

    The manifest in the settings speaks of every test. One that was ``found`` speaks of those under
    its folder or, if there are none, under the nearest folder above it that has some. If it is
    itself ``named`` as an input, it speaks of every test, and yields to those that are nearer.
    """
    stated: dict[str, Row] = {}
    for test_id, source in sources.items():
        if source.entry and source.entry.subject:
            stated[test_id] = {"subject": source.entry.subject}
            stated[test_id] |= {"visit": source.entry.visit} if source.entry.visit else {}
        if settings.subject_pattern:
            stated[test_id] = stated.get(test_id, {}) | _matched(settings.subject_pattern, source)
    if settings.subject_pattern:
        _spell_alike(stated, sources)
    enrolled = []
    scopes = (
        {settings.manifest: dict(sources)} if settings.manifest else _scopes(sources, found, named)
    )
    for path, scope in scopes.items():
        entries = read_manifest(path, settings)
        stated |= _joined(entries, path, scope, {t: stated.get(t, {}) for t in scope}, settings)
        enrolled += [_enrolled(entry, settings) for entry in entries if "subject" in entry.person]
    people = {
        test_id: from_name(source)
        | {"_folder": fingerprint(str(source.path.parent))}
        | stated.get(test_id, {})
        | {"_undescribed": stated.get(test_id) == {}}
        for test_id, source in sources.items()
    }
    return people, enrolled


def _scopes(
    sources: Mapping[str, Source], found: Sequence[Path], named: Collection[str]
) -> dict[Path, dict[str, Source]]:
    """Each manifest's tests. The nearest manifest comes last, and so wins."""
    scopes = {(0, False, path): dict(sources) for path in found if str(path) in named}
    for path in (path for path in found if str(path) not in named):
        for folder in path.parents:
            start = printable(str(folder / "_"))[:-1]
            if under := {t: s for t, s in sources.items() if s.origin[0].startswith(start)}:
                scopes[len(folder.parts), folder == path.parent, path] = under
                break
    return {place[2]: scopes[place] for place in sorted(scopes)}


def _enrolled(entry: Entry, settings: StudySettings) -> Row:
    day = entry.tested.isoformat() if entry.tested else ""
    row: Row = {"subject": entry.person["subject"], "visit": entry.person.get("visit", day)}
    row |= {"test_date": day, "age_years": entry.person.get("age_years", nan)}
    return row | {"_carried": _carried(entry.others, settings)}


def _carried(others: Mapping[str, str], settings: StudySettings) -> str:
    """A manifest's own columns may hold names, so with pseudonyms each must be asked for."""
    wanted = {name_key(name) for name in settings.carry}
    cells = {k: v for k, v in others.items() if not settings.pseudonyms or name_key(k) in wanted}
    return json.dumps(cells) if cells else ""


def from_name(source: Source) -> Row:
    """The subject and date in a Spiroware file's name; nobody for any other name."""
    if not (name := SPIROWARE_NAME.fullmatch(source.name)):
        return dict(NOBODY)
    day = "-".join((name["date"][:4], name["date"][4:6], name["date"][6:]))
    return NOBODY | {"subject": name["subject"], "visit": day, "test_date": day}


def _matched(pattern: str, source: Source) -> Row:
    texts = [source.name, printable(source.path.name)]
    texts = [printable(source.path.as_posix())] if "/" in pattern.replace("[^/", "") else texts
    match = next(filter(None, (re.search(pattern, text) for text in texts)), None)
    groups = match.groupdict() if match else {}
    return {
        name: text for name in ("subject", "visit") if (text := (groups.get(name) or "").strip())
    }


def _spell_alike(stated: Mapping[str, Row], sources: Mapping[str, Source]) -> None:
    """S01_T1 and s1_T2 are one subject's. S01_T1 beside S1_T1 shows two."""
    named = {t: str(row["subject"]) for t, row in sorted(stated.items()) if "subject" in row}
    rests = [folded(sources[t].name.replace(subject, "", 1)) for t, subject in named.items()]
    for test_id, subject in zip(named, unify_labels(named.values(), rests), strict=True):
        stated[test_id]["subject"] = subject


def _joined(
    entries: list[Entry],
    path: Path,
    sources: Mapping[str, Source],
    known: Mapping[str, Row],
    settings: StudySettings,
) -> dict[str, Row]:
    """What is ``known`` of each test, with what its subject's rows and its own row add."""
    own = _by_file([entry for entry in entries if entry.file], path, sources)
    so_far = {
        test_id: from_name(source)
        | known[test_id]
        | (own[test_id].person if test_id in own else {})
        for test_id, source in sources.items()
    }
    shared = _by_subject([entry for entry in entries if not entry.file], path, sources, so_far, own)
    people = {}
    for test_id, source in sources.items():
        person, born, tested = dict(known[test_id]), None, None
        others = json.loads(str(person.get("_carried") or "{}"))
        for entry in filter(None, (shared.get(test_id), own.get(test_id))):
            person |= entry.person
            person["_carried"] = _carried(others := others | entry.others, settings)
            born, tested, line = entry.born or born, entry.tested or tested, entry.line
        if test_id in own:
            person["_manifest"] = fingerprint(str(path))
        if tested:
            person = {"visit": tested.isoformat()} | person | {"test_date": tested.isoformat()}
        if born and (tested := tested or _day(source)):
            years = age_years(born, tested, f"{path}, line {line}")
            if abs(float(person.get("age_years", years)) - years) > _ROUNDING_YEARS:
                warn(
                    f"{path}, line {line}: the age is not what the dates give. The dates are used."
                )
            person["age_years"] = years
        people[test_id] = person
    return people


def _day(source: Source) -> date | None:
    return moment.date() if (moment := recorded(source)) else None


def _by_file(entries: list[Entry], path: Path, sources: Mapping[str, Source]) -> dict[str, Entry]:
    index: dict[str, list[str]] = {}
    for test_id, source in sources.items():
        for name in every_name(test_id, source):
            index.setdefault(name, []).append(test_id)
    keys = [file_key(entry.file) for entry in entries]
    spelt = match_labels(keys, index) if set(keys) - index.keys() else {}
    found: dict[str, Entry] = {}
    unused = []
    for entry, key in zip(entries, keys, strict=True):
        where = f"{path}, line {entry.line}: {entry.file!r}"
        exact = index.get(folded(f"{path.parent.as_posix()}/{key}"))
        test_ids = exact or index.get(spelt.get(key, key), [])
        if len({sources[test_id].path.parent for test_id in test_ids}) > 1:
            raise InputError(
                f"{where} is the name of files in several folders. Put the folder before it, as "
                "in visit1/name.txt."
            )
        if any(found.setdefault(test_id, entry) != entry for test_id in test_ids):
            raise InputError(
                f"{where} was listed before with other values. Keep one row for each file."
            )
        unused += [] if test_ids else [entry.line]
    if unused:
        warn(f"The manifest names files that are not in the study, on line {listed(unused)}.")
    return found


def _by_subject(
    entries: list[Entry],
    path: Path,
    sources: Mapping[str, Source],
    people: Mapping[str, Row],
    by_file: Collection[str],
) -> dict[str, Entry]:
    """Each test's row, by its subject and its visit or date. Failing those, what never changes."""
    rows: dict[str, list[Entry]] = {}
    for entry in entries:
        if "subject" in entry.person:
            rows.setdefault(str(entry.person["subject"]), []).append(entry)
    tests: dict[str, list[str]] = {}
    for test_id, source in sources.items() if rows else ():
        tests.setdefault(str(people[test_id]["subject"] or source.name), []).append(test_id)
    found, unplaced = {}, []
    named = match_labels(tests, rows)
    for subject, name in named.items():
        visits = {str(people[test_id]["visit"]) for test_id in tests[subject]}
        lasting = _lasting(rows[name], path)
        occasions = [
            e for e in rows[name] if e.tested or e.person.keys() - {"subject", "sex"}
        ] or rows[name]
        for test_id in tests[subject]:
            visit, day = str(people[test_id]["visit"]), _day(sources[test_id])
            fits = [e for e in occasions if _is_occasion(e, visit, day, len(visits) == 1)]
            fits = (not visit and _by_folder(fits, sources[test_id])) or fits
            placed = bool(fits) and all(entry == fits[0] for entry in fits)
            entry = fits[0] if placed else lasting
            person = lasting.person | entry.person | {"subject": subject}
            found[test_id] = replace(
                entry, person=person, born=lasting.born, others=lasting.others | entry.others
            )
            unplaced += [] if placed or test_id in by_file else [test_id]
    if unlisted := {
        t for subject in tests.keys() - named.keys() for t in tests[subject]
    }.difference(by_file):
        warn(
            f"{path} has no row for the subject of {listed(sorted(unlisted))}. Add one, or "
            + Message(
                "set subject_pattern if the files' names hold the subjects.",
                "take the subjects from the names of files or folders.",
                "study.subject_pattern",
            )
        )
    if unplaced:
        warn(
            f"{path} does not show which row is the visit of {listed(sorted(unplaced))}, so only "
            "sex and date of birth are used. Give each visit a row, with its visit or test date, "
            "or add a column named file."
        )
    return found


def _is_occasion(entry: Entry, visit: str, day: date | None, only_visit: bool) -> bool:
    """Whether a subject's row can be that of a test at this visit, on this day."""
    if day and entry.tested:
        return day == entry.tested
    if "visit" in entry.person and visit and visit != str(day):
        return bool(match_labels([_bare(visit)], [_bare(str(entry.person["visit"]))]))
    lasting = entry.person.keys() <= {"subject", "sex", "manifest_pre_ml", "manifest_post_ml"}
    return only_visit or (lasting and not entry.tested)


def _by_folder(entries: list[Entry], source: Source) -> list[Entry]:
    """The rows whose visit is the name of the nearest folder that is named after one."""
    visits = [_bare(str(entry.person.get("visit", ""))) for entry in entries]
    for folder in source.path.parents:
        if named := match_labels([_bare(folder.name)], filter(None, visits)):
            return [e for e, visit in zip(entries, visits, strict=True) if visit in named.values()]
    return []


def _bare(visit: str) -> str:
    return re.sub(r"(?i)^v(isit)?[ _-]?(?=\d)", "", visit)


def _lasting(entries: list[Entry], path: Path) -> Entry:
    """A subject's sex and date of birth, on which the rows must agree, and what else they do."""
    sexes = {entry.person["sex"] for entry in entries if "sex" in entry.person}
    births = {entry.born for entry in entries if entry.born}
    if max(len(sexes), len(births)) > 1:
        raise InputError(
            f"{path}, line {listed(entry.line for entry in entries)}: one subject has two sexes "
            "or dates of birth. Correct them, or give each person an id of their own."
        )
    cells = [item for entry in entries for item in entry.others.items()]
    others = {name: cell for name, cell in cells if all(c == cell for n, c in cells if n == name)}
    person: Row = {"sex": min(sexes)} if sexes else {}
    return Entry(entries[0].line, "", person, min(births, default=None), None, others)
