"""The first step of an update: the study's tests, whose they are, and their settings."""

from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from mbwsignal.batch.config import Config
from mbwsignal.batch.inputs.drive import Files, find_files, holds
from mbwsignal.batch.inputs.identity import name_tests, plain_id, recognise
from mbwsignal.batch.inputs.sources import Origin, Source, Stored, inspect, printable
from mbwsignal.batch.jobs import Job
from mbwsignal.batch.notices import listed
from mbwsignal.batch.people.subjects import NOBODY, describe
from mbwsignal.core.rows import Row, number
from mbwsignal.settings import Settings, StudySettings
from mbwsignal.study.layout import Facts
from mbwsignal.support import archive
from mbwsignal.support.errors import InputError
from mbwsignal.support.labels import match_labels
from mbwsignal.support.messages import Message

_READERS = 4  # Threads that read and digest text files. Reading a workbook is not safe in one.


@dataclass(frozen=True)
class Found:
    """A job for each test whose recording is there, and the columns of those that are ``lost``.

    ``enrolled`` has the subjects and visits that the manifests name. ``others`` are the files that
    are no tests, each with the reason.
    """

    jobs: dict[str, Job]
    lost: dict[str, Row]
    enrolled: list[Row]
    others: dict[Path, str]
    files: Files


def find_tests(config: Config, facts: Mapping[str, Facts], origins: Mapping[str, Origin]) -> Found:
    """Look through the inputs. The ``config`` gains the ids that a name alone would not give.

    The stored ``facts``, and the ``origins`` of their recordings, only save reading files again,
    tell a renamed file, and show which recordings are lost.
    """
    if config.key:
        config.key.require()
    rows = {test_id: test.row for test_id, test in facts.items()}
    files = _files(config)
    _refuse_mistyped(config, files.absent, [Path(path) for path, _ in origins.values()])
    given, others = _sources(config, files, facts, origins)
    sources = recognise(given, config.fixed_ids() | dict(origins), rows)
    present = {source.content for source in given} | {
        (s.path, s.sha256) for s in given if not s.entry
    }
    lost = {
        test_id: Source.at(origins[test_id])
        for test_id, row in rows.items()
        if test_id not in sources and row["status"] != "error"
        if config.covers(path := Path(origins[test_id][0]))
        if present.isdisjoint([row["_content"], (path, row["sha256"])])
    }
    placed = {source.origin for source in sources.values()}
    new = [source for source in given if source.origin not in placed]
    if config.key:
        sources |= config.key.name_tests(sources | lost, new)
    else:
        # A file's later trials show only on deriving it, and their ids wait for them.
        files_found = {source.origin[0] for source in given}
        waiting = {
            t: at for t, at in config.fixed_ids().items() if t not in facts and at[0] in files_found
        }
        sources |= name_tests(new, [*sources, *lost, *waiting])
        named = {t: s.origin for t, s in (sources | lost).items() if t != plain_id(s)}
        config.set_paths(ids=dict(sorted((waiting | named).items())))
    emptied = (p for p in files.absent if holds(p, (Path(was) for was, _ in origins.values())))
    moved_away = {str(p) for p in emptied if not holds(p, (s.path for s in lost.values()))}
    config.set_paths(inputs=set(config.paths("inputs")) - moved_away)
    settings = _settings(config, sources | lost)
    people, enrolled = _people(config, sources | lost, settings, files, {t: rows[t] for t in lost})
    hidden = config.key is not None
    jobs = {
        test_id: Job(
            test_id,
            source,
            settings[test_id],
            people[test_id] | provenance(test_id, source, hidden),
        )
        for test_id, source in sorted(sources.items())
    }
    places = {t: {"source_path": "" if hidden else source.origin[0]} for t, source in lost.items()}
    return Found(jobs, {t: people[t] | places[t] for t in lost}, enrolled, others, files)


def no_recordings(config: Config, found: Found) -> InputError:
    """The error for a study that would be empty."""
    names = listed(path.name for path in found.files.recordings)
    hint = f" No header row in {names} names time, flow and a gas." if names else ""
    where = listed(config.paths("inputs")) or config.out
    return InputError(f"There are no recordings in {where}.{hint} Name their folder.")


def job_of(config: Config, facts: Facts, origin: Origin | None) -> Job | None:
    """The job for one stored test, if its recording is still where it was."""
    if origin is None or not archive.is_file(path := Path(origin[0])):
        return None
    test_id = str(facts.row["test_id"])
    held = inspect(path, stored_files({test_id: facts}, {test_id: origin}))
    for source in (s for s in held if isinstance(s, Source) and s.origin == origin):
        about = {name: facts.row.get(name, blank) for name, blank in NOBODY.items()}
        about |= provenance(test_id, source, config.key is not None)
        return Job(test_id, source, config.settings_with(config.own_tables(path)), about)
    return None


def stored_files(facts: Mapping[str, Facts], origins: Mapping[str, Origin]) -> Stored:
    """What the facts say of their files. One that gave an error is looked at afresh."""
    rows = {t: f.row for t, f in facts.items() if not (f.kept or Source.at(origins[t]).entry)}
    digests = {
        origins[test_id][0]: (str(row.get("_stamp")), str(row["sha256"]))
        for test_id, row in rows.items()
        if row["status"] != "error"
    }
    counts = ((str(row["sha256"]), number(row, "trials")) for row in rows.values())
    return Stored(digests, {digest: int(count) for digest, count in counts if count > 1})


def provenance(test_id: str, source: Source, hidden: bool) -> Row:
    """The columns that say where a test comes from."""
    path, entry = ("", "") if hidden else source.origin
    return {
        "source": test_id if hidden else printable(source.path.name),
        "source_path": path,
        "source_test_id": entry,
        "sha256": source.sha256,
        "_stamp": source.stamp,
    }


def _files(config: Config) -> Files:
    folders = config.tables["recordings"].get("folders", {}).values()
    manifests = [
        Path(m) for t in (config.tables, *folders) if (m := t.get("study", {}).get("manifest"))
    ]
    tables = {*manifests, *map(Path, config.paths("reviews"))}
    inputs = [Path(path) for path in config.paths("inputs")]
    return find_files(
        inputs, config.out, tables, config.covers if config.paths("excluded") else None
    )


def _refuse_mistyped(config: Config, absent: list[Path], stored: list[Path]) -> None:
    """An input that has never held a test does not take the place of those that do."""
    for path in (path for path in absent if not holds(path, stored)):
        if not all(map(config.covers, stored)):
            raise InputError(
                f"{config.path} names the input {path}, which does not exist. Correct it."
            )


def _sources(
    config: Config, files: Files, facts: Mapping[str, Facts], origins: Mapping[str, Origin]
) -> tuple[list[Source], dict[Path, str]]:
    """The tests in the files, and the other files. One that is named, or was a test, stays one."""
    stored = stored_files(facts, origins)
    folders = config.tables["recordings"].get("folders", {}).values()
    formats = {config.settings_with(own).input for own in ([], *([own] for own in folders))}
    sound = {t: test.row for t, test in facts.items() if test.row["status"] != "error"}
    named = {path for path in map(Path, config.paths("inputs")) if not archive.is_archive(path)}
    certain = named | {Path(origins[test_id][0]) for test_id in sound}

    def held_by(path: Path) -> list[Source] | str:
        return inspect(path, stored, () if path in certain else formats)

    texts = [path for path in files.recordings if path.suffix.lower() == ".txt"]
    with ThreadPoolExecutor(_READERS) as threads:
        read = dict(zip(texts, threads.map(held_by, texts), strict=True))
    held = {path: read[path] if path in read else held_by(path) for path in files.recordings}
    tests = {path: found for path, found in held.items() if not isinstance(found, str)}
    recorded = {test_id for test_id, row in sound.items() if row["format"] != "series"}
    recorded |= {first.name for first, *_ in tests.values() if first.sha256 and not first.entry}
    for path in tests.keys() - named:
        if 2 * sum(bool(s.entry) and s.name in recorded for s in tests[path]) > len(tests[path]):
            held[path] = "It holds the series of recordings that are in the study."
    given = [source for found in held.values() if not isinstance(found, str) for source in found]
    return given, {path: why for path, why in held.items() if isinstance(why, str)}


def _settings(config: Config, sources: Mapping[str, Source]) -> dict[str, Settings]:
    shared = config.settings_with([])
    own = {test_id: config.own_tables(source.path) for test_id, source in sources.items()}
    return {t: config.settings_with(tables) if tables else shared for t, tables in own.items()}


def _people(
    config: Config,
    sources: Mapping[str, Source],
    settings: Mapping[str, Settings],
    files: Files,
    lost: Mapping[str, Row],
) -> tuple[dict[str, Row], list[Row]]:
    """What manifests and names say now. A ``lost`` test of which they say nothing is as it was."""
    batches: dict[Collection[object], tuple[StudySettings, dict[str, Source]]] = {}
    for test_id, source in sorted(sources.items()):
        study = settings[test_id].study
        batches.setdefault((study.manifest, study.subject_pattern), (study, {}))[1][test_id] = (
            source
        )
    people: dict[str, Row] = {}
    enrolled: list[Row] = []
    for study, batch in batches.values():
        if study.manifest and not archive.is_file(study.manifest):
            raise InputError(
                f"The manifest {study.manifest} does not exist. Put it back, "
                + Message(
                    "name another with --manifest, or do without it by --reset manifest.",
                    "choose another, or empty that field.",
                    "study.manifest",
                )
            )
        described, named = describe(batch, files.manifests, study, config.paths("inputs"))
        people, enrolled = people | described, enrolled + named
    real = config.key.real_names if config.key else {}
    for test_id, row in lost.items():
        if not people[test_id]["subject"] or people[test_id]["_undescribed"]:
            subject, visit = str(row["subject"]), str(row["visit"])
            people[test_id] |= {n: row[n] for n in NOBODY if n in row}
            people[test_id]["subject"] = real.get((subject, ""), subject)
            people[test_id]["visit"] = real.get((visit, subject), visit)
        people[test_id]["_folder"] = ""
    enrolled = _spelt_as(people.values(), enrolled)
    if config.key:
        config.key.disguise_people([*people.values(), *enrolled])
    return people, enrolled


def _spelt_as(people: Collection[Row], enrolled: list[Row]) -> list[Row]:
    """With each subject spelt as in its tests."""
    spelt = match_labels(
        {str(row["subject"]) for row in enrolled}, {str(p["subject"]) for p in people}
    )
    return [row | {"subject": spelt.get(str(row["subject"]), row["subject"])} for row in enrolled]
