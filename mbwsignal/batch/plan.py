"""What a run is to do, settled and checked before anything is stored."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mbwsignal.batch.identity import name_tests, recognise
from mbwsignal.batch.jobs import Job
from mbwsignal.batch.pseudonyms import Key
from mbwsignal.batch.review import read_review, stored_decision
from mbwsignal.batch.sources import Found, Origin, Source, inspect, printable
from mbwsignal.batch.subjects import NOBODY, describe, from_name
from mbwsignal.core.derivation import Decision
from mbwsignal.formats.series_csv import SeriesEntry
from mbwsignal.settings import Settings
from mbwsignal.study import Row
from mbwsignal.support.errors import InputError


@dataclass(frozen=True)
class Plan:
    """A job for every test of the study. ``missing`` are those whose input is gone."""

    jobs: dict[str, Job]
    missing: set[str]
    undescribed: list[str]  # By the manifest or pattern that should have.


def make_plan(
    found: Found, out: Path, rows: Mapping[str, Row], settings: Settings, review: Path | None
) -> Plan:
    """Join the files found to the tests stored. Stored tests stay, among the inputs or not."""
    key = _key(out, rows, settings.study.pseudonyms)
    origins = key.origins if key else {t: _origin(row) for t, row in rows.items()}
    for given in found.absent:
        if not any(Path(path).is_relative_to(given) for path, _ in origins.values()):
            raise no_such_input(given)
    sources = _sources(found.files, origins, rows, key)
    missing = rows.keys() - sources.keys()
    for test_id in missing:
        path, entry = origins[test_id]
        sources[test_id] = Source(Path(path), entry=SeriesEntry(entry, "", None) if entry else None)
    decisions = read_review(review, sources, rows) if review else {}
    people, undescribed = _people(sources, found.manifests, rows, settings, key)
    jobs = {}
    for test_id, source in sorted(sources.items()):
        row = rows.get(test_id, {})
        decision = decisions.get(test_id) or stored_decision(row)
        if key and test_id in decisions:
            decision = replace(decision, note=key.disguise(decision.note))
        columns = people[test_id] | _provenance(test_id, source, hidden=key is not None)
        columns["review_fingerprint"] = _reviewed_content(decision, source, row)
        duplicate_of = str(row.get("duplicate_of", ""))
        jobs[test_id] = Job(test_id, source, settings, decision, duplicate_of, columns)
    if key:
        key.save(sources)
    return Plan(jobs, missing, undescribed)


def no_such_input(path: Path) -> InputError:
    """The error for an input that neither exists nor was ever part of the study."""
    return InputError(f"{path} does not exist. Check its spelling; quote a path with spaces.")


def _key(out: Path, rows: Mapping[str, Row], wanted: bool) -> Key | None:
    if any("fingerprint" not in row for row in rows.values()):
        raise InputError(f"The study in {out} was not made by deriving. Use another output folder.")
    if any(bool(row["source_path"]) == wanted for row in rows.values()):
        raise InputError(
            f"The study in {out} was made {'without' if wanted else 'with'} pseudonyms, and names "
            "and pseudonyms cannot be mixed. Keep that setting, or use another output folder."
        )
    return Key(out, rows) if wanted else None


def _origin(row: Row) -> Origin:
    return str(row["source_path"]), str(row["source_test_id"])


def _sources(
    files: Sequence[Path], origins: Mapping[str, Origin], rows: Mapping[str, Row], key: Key | None
) -> dict[str, Source]:
    digests = {
        origins[test_id][0]: (str(row["file_fingerprint"]), str(row["sha256"]))
        for test_id, row in rows.items()
        if not origins[test_id][1]
    }
    given = [source for path in files for source in inspect(path, digests)]
    sources = recognise(given, origins, rows)
    placed = {source.origin for source in sources.values()}
    new = [source for source in given if source.origin not in placed]
    sources |= {key.test(s): s for s in new} if key else name_tests(new, list(rows))
    return sources | _stored_sources(rows.keys() - sources.keys(), origins, digests)


def _stored_sources(
    test_ids: Collection[str], origins: Mapping[str, Origin], digests: Mapping[str, tuple[str, str]]
) -> dict[str, Source]:
    """Those of the tests that can still be found where they were."""
    paths = {Path(origins[test_id][0]) for test_id in test_ids}
    there = {s.origin: s for path in paths if path.is_file() for s in inspect(path, digests)}
    return {t: there[origins[t]] for t in test_ids if origins[t] in there}


def _people(
    sources: Mapping[str, Source],
    manifests: Sequence[Path],
    rows: Mapping[str, Row],
    settings: Settings,
    key: Key | None,
) -> tuple[dict[str, Row], list[str]]:
    """A test keeps its stored subject unless this run has something to say about it."""
    people, undescribed = describe(sources, manifests, settings.study)
    kept = {}
    for test_id in sources.keys() - people.keys():
        row = rows.get(test_id, {})
        renamed = row.get("source") != _provenance(test_id, sources[test_id], bool(key))["source"]
        named = from_name(sources[test_id])
        if row.get("subject") and not (renamed and named["subject"]):
            kept[test_id] = {name: row[name] for name in NOBODY}
        else:
            people[test_id] = named
    if key:
        for person in sorted(people.values(), key=lambda person: str(person["visit"])):
            subject = key.subject(str(person["subject"]))
            person |= {"subject": subject, "visit": key.visit(str(person["visit"]), subject)}
    return people | kept, undescribed


def _provenance(test_id: str, source: Source, hidden: bool) -> Row:
    path, entry = ("", "") if hidden else source.origin
    return {
        "source": test_id if hidden else printable(source.path.name),
        "source_path": path,
        "source_test_id": entry,
        "sha256": source.sha256,
        "file_fingerprint": source.stamp,
    }


def _reviewed_content(decision: Decision, source: Source, row: Row) -> str:
    """What the file held when the decision was first made."""
    if decision == Decision():
        return ""
    return str(row["review_fingerprint"]) if decision == stored_decision(row) else source.content
