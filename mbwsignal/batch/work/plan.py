"""What a run is to do, settled and checked before anything is stored."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from mbwsignal.batch.inputs.pseudonyms import Key
from mbwsignal.batch.inputs.sources import Origin, Source, printable
from mbwsignal.batch.notices import warn
from mbwsignal.batch.people.subjects import NOBODY, describe, from_name
from mbwsignal.batch.reviews.review import stored_decision
from mbwsignal.batch.work.jobs import Job
from mbwsignal.batch.work.matching import find_sources
from mbwsignal.batch.work.memory import Memory
from mbwsignal.batch.work.moves import Move
from mbwsignal.batch.work.request import Request, no_such_input
from mbwsignal.core.derivation import Decision
from mbwsignal.settings import StudySettings
from mbwsignal.study import Row
from mbwsignal.support.errors import InputError


@dataclass(frozen=True)
class Plan:
    """A job for every test of the study, as yet unreviewed, and what the study is to remember."""

    jobs: dict[str, Job]
    missing: set[str]  # Their input is gone.
    undescribed: list[str]  # By the manifest or pattern that should have.
    others: dict[Path, str]  # Files that are no tests, and why.
    memory: Memory
    key: Key | None

    @property
    def sources(self) -> dict[str, Source]:
        """Each test's input."""
        return {test_id: job.source for test_id, job in self.jobs.items()}


def make_plan(request: Request, rows: Mapping[str, Row]) -> Plan:
    """Join the files found to the tests stored. Stored tests stay, among the inputs or not."""
    key = key_for(request.out, rows, request.memory.changed(request.given).pseudonyms)
    origins = origins_of(rows, key, request.move)
    for given in request.found.absent:
        if not any(Path(path).is_relative_to(given) for path, _ in origins.values()):
            raise no_such_input(given)
    sources, others = find_sources(request, origins, rows, key)
    memory = request.remembered({t: source.path for t, source in sources.items()}, rows.keys())
    missing = rows.keys() - sources.keys()
    sources |= {test_id: Source.at(origins[test_id]) for test_id in missing}
    people, undescribed = _people(sources, rows, memory, key, request.described)
    jobs = {}
    for test_id, source in sorted(sources.items()):
        columns = people[test_id] | provenance(test_id, source, hidden=key is not None)
        duplicate_of = str(rows.get(test_id, {}).get("duplicate_of", ""))
        settings = memory.settings_of(test_id)
        jobs[test_id] = Job(test_id, source, settings, Decision(), duplicate_of, columns)
    return Plan(jobs, missing, undescribed, others, memory, key)


def reviewed(job: Job, decision: Decision, row: Row) -> Job:
    """The job with a decision, and a record of what the file held when that was first made."""
    content = "" if decision == Decision() else job.source.content
    if content and decision == stored_decision(row):
        content = str(row["review_fingerprint"])
    return replace(job, decision=decision, row=job.row | {"review_fingerprint": content})


def key_for(out: Path, rows: Mapping[str, Row], wanted: bool) -> Key | None:
    """The study's key, if pseudonyms are ``wanted``."""
    if any("fingerprint" not in row for row in rows.values()):
        raise InputError(f"The study in {out} was not made by deriving. Use another output folder.")
    if any(bool(row["source_path"]) == wanted for row in rows.values()):
        raise InputError(
            f"The study in {out} was made {'without' if wanted else 'with'} pseudonyms, and names "
            "and pseudonyms cannot be mixed. Keep that setting, or use another output folder."
        )
    return Key(out, rows) if wanted else None


def origins_of(rows: Mapping[str, Row], key: Key | None, move: Move) -> dict[str, Origin]:
    """Where each stored test's recording is now."""
    stored = (
        key.origins
        if key
        else {t: (r["source_path"], r["source_test_id"]) for t, r in rows.items()}
    )
    return {t: (move.follow(str(path)), str(part)) for t, (path, part) in stored.items()}


def _people(
    sources: Mapping[str, Source],
    rows: Mapping[str, Row],
    memory: Memory,
    key: Key | None,
    described: Collection[Path],
) -> tuple[dict[str, Row], list[str]]:
    """A test keeps its stored subject unless this run has something to say about it.

    A manifest or pattern that misses a test takes its subject only if it is given for that file.
    """
    batches: dict[StudySettings, dict[str, Source]] = {}
    for test_id, source in sources.items():
        batches.setdefault(memory.settings_of(test_id).study, {})[test_id] = source
    people: dict[str, Row] = {}
    undescribed = []
    known = {test_id for test_id, row in rows.items() if row["subject"]}
    manifests = [Path(path) for path in memory.manifests]
    for settings, batch in batches.items():
        if settings.manifest and not settings.manifest.exists():
            warn(f"The manifest {settings.manifest} is gone. Tests keep the subjects they had.")
            settings = settings.model_copy(update={"manifest": None})
            batch = {t: source for t, source in batch.items() if t not in known}
        stated, missed = describe(batch, manifests, settings)
        keeping = {t for t in missed if t in known and batch[t].path not in described}
        keeping = keeping if settings.manifest or settings.subject_pattern else set()
        people |= {test_id: row for test_id, row in stated.items() if test_id not in keeping}
        undescribed += [test_id for test_id in missed if test_id not in keeping]
    kept = {}
    for test_id in sources.keys() - people.keys():
        row = rows.get(test_id, {})
        renamed = row.get("source") != provenance(test_id, sources[test_id], bool(key))["source"]
        named = from_name(sources[test_id])
        if row.get("subject") and not (renamed and named["subject"]):
            kept[test_id] = {name: row.get(name, unknown) for name, unknown in NOBODY.items()}
        else:
            people[test_id] = named
    if key:
        for person in sorted(people.values(), key=lambda person: str(person["visit"])):
            subject = key.subject(str(person["subject"]))
            person |= {"subject": subject, "visit": key.visit(str(person["visit"]), subject)}
    return people | kept, undescribed


def provenance(test_id: str, source: Source, hidden: bool) -> Row:
    """The columns that say where a test comes from."""
    path, entry = ("", "") if hidden else source.origin
    return {
        "source": test_id if hidden else printable(source.path.name),
        "source_path": path,
        "source_test_id": entry,
        "sha256": source.sha256,
        "file_fingerprint": source.stamp,
    }
