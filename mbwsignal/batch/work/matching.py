"""Which of the files found are tests, and which stored test each of them is."""

from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mbwsignal.batch.inputs.identity import name_tests, recognise
from mbwsignal.batch.inputs.pseudonyms import Key
from mbwsignal.batch.inputs.sources import Origin, Source, Stored, inspect
from mbwsignal.batch.work.request import Request
from mbwsignal.study import Row
from mbwsignal.support import archive

_READERS = 4  # Threads that read and digest text files. Reading a workbook is not safe in one.


def stored_files(rows: Mapping[str, Row], origins: Mapping[str, Origin]) -> Stored:
    """What the rows say of their files. One that gave an error is looked at afresh."""
    recordings = {t: row for t, row in rows.items() if not Source.at(origins[t]).entry}
    digests = {
        origins[test_id][0]: (str(row["file_fingerprint"]), str(row["sha256"]))
        for test_id, row in recordings.items()
        if row["status"] != "error"
    }
    return Stored(digests, trial_counts(recordings))


def trial_counts(rows: Mapping[str, Row]) -> dict[str, int]:
    """The number of trials in each file that has several, by its digest."""
    counts = {str(row["sha256"]): float(row.get("trials", 1)) for row in rows.values()}
    return {digest: int(count) for digest, count in counts.items() if count > 1}


def find_sources(
    request: Request, origins: Mapping[str, Origin], rows: Mapping[str, Row], key: Key | None
) -> tuple[dict[str, Source], dict[Path, str]]:
    """Each test's source, and the other files. One that is named, or was a test, stays a test."""
    stored, memory = stored_files(rows, origins), request.memory.changed(request.given)
    formats = {memory.settings_of(test_id).input for test_id in ("", *memory.own)}
    sound = {test_id for test_id, row in rows.items() if row["status"] != "error"}
    certain = {Path(origins[test_id][0]) for test_id in sound}
    certain |= {path for path in request.inputs if not archive.is_archive(path)}

    def held_by(path: Path) -> list[Source] | str:
        return inspect(path, stored, () if path in certain else formats)

    def look(paths: Collection[Path]) -> dict[Path, list[Source] | str]:
        texts = [path for path in paths if path.suffix.lower() == ".txt"]
        with ThreadPoolExecutor(_READERS) as threads:
            read = dict(zip(texts, threads.map(held_by, texts), strict=True))
        return {path: read[path] if path in read else held_by(path) for path in paths}

    held = look(request.found.files)
    tests = {path: found for path, found in held.items() if not isinstance(found, str)}
    recorded = {test_id for test_id in sound if rows[test_id]["format"] != "series"}
    recorded |= {first.name for first, *_ in tests.values() if first.sha256 and not first.entry}
    for path in tests.keys() - certain:
        if 2 * sum(bool(s.entry) and s.name in recorded for s in tests[path]) > len(tests[path]):
            held[path] = "It holds the series of recordings that are in the study."
    given = [s for found in held.values() if not isinstance(found, str) for s in found]
    sources = recognise(given, origins, rows)
    placed = {source.origin for source in sources.values()}
    new = [source for source in given if source.origin not in placed]
    # Stored tests that are not among the inputs may still be where they were.
    elsewhere = {origins[test_id]: test_id for test_id in rows.keys() - sources.keys()}
    paths = {Path(path) for path, _ in elsewhere} - held.keys()
    for found in look([path for path in paths if archive.is_file(path)]).values():
        if not isinstance(found, str):
            sources |= {elsewhere[s.origin]: s for s in found if s.origin in elsewhere}
    sources |= {key.test(s): s for s in new} if key else name_tests(new, [*sound, *sources])
    return sources, {path: why for path, why in held.items() if isinstance(why, str)}
