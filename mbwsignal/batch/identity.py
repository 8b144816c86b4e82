"""Which test a file is: ids that last from run to run, and the same recording met twice."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path

from mbwsignal.batch.sources import SPIROWARE_NAME, Origin, Source, folded, printable
from mbwsignal.study import Row

USABLE = ("ok", "incomplete")
_TEXT_SUFFIXES = (".txt", ".csv")


def recognise(
    sources: Sequence[Source], origins: Mapping[str, Origin], rows: Mapping[str, Row]
) -> dict[str, Source]:
    """The sources that are known tests, by id: in the same place, or else moved or renamed."""
    ids = {origin: test_id for test_id, origin in origins.items()}
    known = {ids[source.origin]: source for source in sources if source.origin in ids}
    unclaimed: dict[object, list[str]] = {}
    for test_id in sorted(origins.keys() & rows.keys() - known.keys()):
        if content := rows[test_id]["content_fingerprint"]:
            unclaimed.setdefault((content, origins[test_id][1]), []).append(test_id)
    tests: tuple[Callable[[Path, Source], bool], ...] = (
        lambda old, source: old.name == source.path.name,
        lambda old, _: not old.exists(),
    )
    for is_same in tests:
        placed = {source.origin for source in known.values()}
        for source in (s for s in sources if s.origin not in placed):
            twins = unclaimed.get((source.content, source.origin[1]), [])
            if match := next((t for t in twins if is_same(Path(origins[t][0]), source)), None):
                twins.remove(match)
                known[match] = source
    return known


def name_tests(sources: Sequence[Source], taken: Sequence[str]) -> dict[str, Source]:
    """Ids for new sources that differ from each other and from ``taken`` in more than case."""
    used = {folded(test_id): Path() for test_id in taken}
    named = {}
    # An export gets the plain name before the binary file that it was made from.
    waiting = sorted(sources, key=lambda source: source.path.suffix.lower() not in _TEXT_SUFFIXES)
    for plain_only in (True, False):  # No made-up id takes another file's plain name.
        clashing = []
        for source in waiting:
            if plain_only and (not source.name or folded(source.name) in used):
                clashing.append(source)
                continue
            choices = _choices(source, used.get(folded(source.name)))
            test_id = next(name for name in choices if name and folded(name) not in used)
            used[folded(test_id)] = source.path.parent
            named[test_id] = source
        waiting = clashing
    return named


def _choices(source: Source, rivals_folder: Path | None) -> Iterator[str]:
    yield source.name
    if source.entry:
        yield printable(f"{source.path.stem}_{source.name}").strip()
    elif rivals_folder == source.path.parent:
        yield printable(source.path.name).strip()
    else:
        yield printable(f"{source.path.parent.name}_{source.name}").strip()
    yield from (f"{source.name}_{number}" for number in count(2))


def find_duplicates(
    sources: Mapping[str, Source], rows: Mapping[str, Row], settled_ids: Collection[str]
) -> dict[str, str]:
    """For each repeat of a recording, the test that stands for it.

    Repeats have the same bytes or the same breaths, or are the A-file and B-file of one test. One
    of ``settled_ids``, which counted in an earlier run, is preferred; then a usable one with a
    short name.
    """

    def rank(test_id: str) -> tuple[object, ...]:
        row, name = rows[test_id], sources[test_id].name if test_id in sources else ""
        settled = test_id in settled_ids or test_id not in sources
        unusable = row["auto_status"] not in USABLE
        return bool(row["duplicate_of"]), not settled, unusable, len(name), name, test_id

    first: dict[object, str] = {}
    duplicates = {}
    for test_id in sorted((t for t, row in rows.items() if row["status"] != "error"), key=rank):
        row = rows[test_id]
        digests = [row[f"{kind}_fingerprint"] for kind in ("content", "washout")]
        own: list[object] = [digest for digest in digests if digest]
        sought = list(own)
        if test_id in sources and (name := SPIROWARE_NAME.fullmatch(sources[test_id].name)):
            raw, rest = row["format"] == "spiroware-a", folded(name[0][1:])
            own.append((raw, rest))
            sought.append((not raw, rest))
        original = next((first[mark] for mark in sought if mark in first), test_id)
        if original != test_id:
            duplicates[test_id] = original
        for mark in own:
            first.setdefault(mark, original)
    return duplicates
