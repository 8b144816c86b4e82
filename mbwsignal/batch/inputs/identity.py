"""Which test a file is: ids that last from run to run, and the same recording met twice."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path

import numpy as np

from mbwsignal.batch.inputs.sources import SPIROWARE_NAME, Origin, Source, folded, printable
from mbwsignal.core.derivation import Derivation
from mbwsignal.study import Row
from mbwsignal.support import archive
from mbwsignal.support.arrays import Floats
from mbwsignal.support.text import CLOSED_FORMATS

USABLE = ("ok", "incomplete")
_TEXT_SUFFIXES = (".txt", ".csv")
# Two exports of one trial share each breath's departure from the mean volume. Between two trials
# the departures differ by 1.4 times their SD.
_RHYTHM_BREATHS, _SAME_RHYTHM_SD, _LEAST_RHYTHM_CV = 20, 0.2, 0.005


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
            if plain_only and (not _plain(source) or folded(_plain(source)) in used):
                clashing.append(source)
                continue
            choices = _choices(source, used.get(folded(_plain(source))))
            test_id = next(name for name in choices if name and folded(name) not in used)
            used[folded(test_id)] = source.path.parent
            named[test_id] = source
        waiting = clashing
    return named


def _plain(source: Source) -> str:
    """A file that can never be read leaves its name free for its export."""
    if source.path.suffix.lower() in CLOSED_FORMATS or archive.is_archive(source.path):
        return printable(source.path.name).strip()
    return f"{source.name}_trial{source.trial}" if source.trial > 1 else source.name


def _choices(source: Source, rivals_folder: Path | None) -> Iterator[str]:
    yield (name := _plain(source))
    if source.entry:
        yield printable(f"{source.path.stem}_{name}").strip()
    elif rivals_folder != source.path.parent:
        yield printable(f"{source.path.parent.name}_{name}").strip()
    elif source.trial == 1:
        yield printable(source.path.name).strip()
    yield from (f"{name}_{number}" for number in count(2))


def rhythm(derivation: Derivation) -> str:
    """The first washout breaths' volumes, by which a trial's A-file and B-file are matched."""
    if derivation.processing.get("format") not in ("spiroware-a", "spiroware-b"):
        return ""
    volumes_ml = derivation.breaths["expired_ml"][derivation.breaths["k"] > 0][:_RHYTHM_BREATHS]
    return " ".join(f"{volume:.4g}" for volume in volumes_ml)


def _same_trials(rows: Mapping[str, Row]) -> dict[str, str]:
    """For each B-file, the A-file that has its breaths, whatever they are called."""

    def rhythms(kind: str) -> dict[str, Floats]:
        texts = {
            t: row.get("rhythm_fingerprint") for t, row in rows.items() if row["format"] == kind
        }
        volumes = {t: np.array(str(text or "").split(), float) for t, text in sorted(texts.items())}
        return {t: v for t, v in volumes.items() if v.size >= _RHYTHM_BREATHS / 2}

    raw, pairs = rhythms("spiroware-a"), {}
    table = np.full((len(raw), _RHYTHM_BREATHS), np.nan)
    for row, volumes in zip(table, raw.values(), strict=True):
        row[: volumes.size] = volumes
    for test_id, volumes in rhythms("spiroware-b").items() if raw else ():
        apart = np.nanstd(table[:, : volumes.size] / volumes, axis=1)
        unevenness = volumes.std() / volumes.mean()  # A machine's breaths tell nothing apart.
        if unevenness > _LEAST_RHYTHM_CV and apart.min() < _SAME_RHYTHM_SD * unevenness:
            pairs[test_id] = list(raw)[int(apart.argmin())]
    return pairs


def find_duplicates(
    sources: Mapping[str, Source], rows: Mapping[str, Row], settled_ids: Collection[str]
) -> dict[str, str]:
    """For each repeat of a recording, the test that stands for it.

    Repeats have the same bytes or the same breaths, or are the A-file and B-file of one test. One
    of ``settled_ids``, which counted in an earlier run, is preferred; then a usable one, an
    A-file, and a short name.
    """

    def rank(test_id: str) -> tuple[object, ...]:
        row, name = rows[test_id], sources[test_id].name if test_id in sources else ""
        settled = test_id in settled_ids or test_id not in sources
        unusable = row["auto_status"] not in USABLE
        computed = row["format"] == "spiroware-b"
        return bool(row["duplicate_of"]), not settled, unusable, computed, len(name), name, test_id

    first: dict[object, str] = {}
    duplicates, pairs = {}, _same_trials(rows)
    for test_id in sorted((t for t, row in rows.items() if row["status"] != "error"), key=rank):
        row = rows[test_id]
        digests = [row[f"{kind}_fingerprint"] for kind in ("content", "washout")]
        own: list[object] = [digest for digest in digests if digest]
        own.append(("trial", pairs.get(test_id, test_id)))
        sought = list(own)
        if test_id in sources and (name := SPIROWARE_NAME.fullmatch(sources[test_id].name)):
            raw, rest = (
                row["format"] == "spiroware-a",
                (folded(name[0][1:]), sources[test_id].trial),
            )
            own.append((raw, rest))
            sought.append((not raw, rest))
        original = next((first[mark] for mark in sought if mark in first), test_id)
        if original != test_id:
            duplicates[test_id] = original
        for mark in own:
            first.setdefault(mark, original)
    return duplicates
