"""Which test a file is: ids that last from run to run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path

from mbwsignal.batch.inputs.sources import Origin, Source, folded, printable
from mbwsignal.core.rows import Row
from mbwsignal.support import archive
from mbwsignal.support.text import CLOSED_FORMATS

_TEXT_SUFFIXES = (".txt", ".csv")


def recognise(
    sources: Sequence[Source], origins: Mapping[str, Origin], rows: Mapping[str, Row]
) -> dict[str, Source]:
    """The sources that are known tests, by id: in the same place, or else moved or renamed."""
    ids = {origin: test_id for test_id, origin in origins.items()}
    known = {ids[source.origin]: source for source in sources if source.origin in ids}
    unclaimed: dict[object, list[str]] = {}
    for test_id in sorted(origins.keys() & rows.keys() - known.keys()):
        if content := rows[test_id]["_content"]:
            unclaimed.setdefault((content, origins[test_id][1]), []).append(test_id)
    tests: tuple[Callable[[Path, Source], bool], ...] = (
        lambda old, source: old.name == source.path.name,
        lambda old, _: not archive.is_file(old),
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
            if plain_only and (not plain_id(source) or folded(plain_id(source)) in used):
                clashing.append(source)
                continue
            choices = _choices(source, used.get(folded(plain_id(source))))
            test_id = next(name for name in choices if name and folded(name) not in used)
            used[folded(test_id)] = source.path.parent
            named[test_id] = source
        waiting = clashing
    return named


def plain_id(source: Source) -> str:
    """A file that can never be read leaves its name free for its export."""
    if source.path.suffix.lower() in CLOSED_FORMATS or archive.is_archive(source.path):
        return printable(source.path.name).strip()
    return f"{source.name}_trial{source.trial}" if source.trial > 1 else source.name


def _choices(source: Source, rivals_folder: Path | None) -> Iterator[str]:
    yield (name := plain_id(source))
    if source.entry:
        yield printable(f"{source.path.stem}_{name}").strip()
    elif rivals_folder != source.path.parent:
        yield printable(f"{source.path.parent.name}_{name}").strip()
    elif source.trial == 1:
        yield printable(source.path.name).strip()
    yield from (f"{name}_{number}" for number in count(2))
