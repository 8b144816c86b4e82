"""What a run was asked for, laid over what its study remembers."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from mbwsignal.batch.inputs.drive import OUTPUT_NAMES, Found, find_files
from mbwsignal.batch.notices import listed, warn
from mbwsignal.batch.work.memory import NAMING, Memory, Tables, chosen_settings, recall_moved
from mbwsignal.batch.work.moves import Move
from mbwsignal.settings import Settings
from mbwsignal.study import STUDY_NAME
from mbwsignal.support import archive
from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import InputError
from mbwsignal.support.files import is_ours, not_ours


@dataclass(frozen=True)
class Request:
    """A run's arguments with absolute paths, what they hold, and the study's memory before it."""

    inputs: list[Path]
    out: Path
    given: Tables
    review: Path | None
    own_settings: bool
    found: Found
    memory: Memory
    move: Move

    @property
    def described(self) -> set[Path]:
        """The files for which a manifest or a pattern is given now."""
        study = self.given.get("study", {})
        return set(self.found.files if any(study.get(name) for name in NAMING) else ())

    def no_recordings(self) -> InputError:
        """The error for a new study that would be empty."""
        names = listed(path.name for path in self.found.files)
        hint = f" No header row in {names} names time, flow and a gas." if names else ""
        where = listed(self.inputs) or self.out
        return InputError(f"There are no recordings in {where}.{hint} Name their folder.")

    def remembered(self, paths: Mapping[str, Path], stored: Collection[str]) -> Memory:
        """The memory after the run, given each test's file and the tests ``stored`` before it."""
        files = set(self.found.files)
        named = [test_id for test_id, path in paths.items() if path in files]
        known = [test_id for test_id in named if test_id in stored]
        memory = replace(self.memory, own=self.memory.own | self._inherited(paths, named, known))
        # Settings given for a batch that has its own, and for nothing else, are meant for it.
        apart = self.own_settings or (bool(named) and all(t in memory.own for t in named))
        memory = memory.changed(self.given, named if apart else None)
        memory.settings_of()  # Settings that only go together are checked before any work.
        if not apart:
            _warn_of_own(memory.own, self.given)
        manifests = {*memory.manifests, *map(str, self.found.manifests)}
        return replace(
            memory,
            home=str(self.out),
            inputs=_outermost([*map(Path, memory.inputs), *self.inputs]),
            manifests=sorted(path for path in manifests if archive.is_file(Path(path))),
        )

    def _inherited(
        self, paths: Mapping[str, Path], named: Sequence[str], known: Sequence[str]
    ) -> dict[str, Tables]:
        """A new test takes the own settings that all tests in its nearest folder share."""
        own, inherited = self.memory.own, {}
        under: dict[Path, list[Tables]] = {}
        for test_id in known if own else ():
            for place in (paths[test_id], *paths[test_id].parents):
                under.setdefault(place, []).append(own.get(test_id, {}))
        for test_id in set(named).difference(known) if own else ():
            near = next((p for p in (paths[test_id], *paths[test_id].parents) if p in under), None)
            if near and any(near.is_relative_to(given) for given in self.inputs):
                first, *others = under[near]
                if first and all(other == first for other in others):
                    inherited[test_id] = first
        return inherited


def make_request(
    inputs: Sequence[Path | str] | Path | str,
    out: Path | str,
    settings: Settings,
    review: Path | str | None = None,
    own_settings: bool = False,
) -> Request:
    """Check a run's arguments, and find its files. Nothing is written."""
    expect("inputs", inputs, Iterable, PathLike)
    expect("out", out, str, PathLike)
    expect("settings", settings, Settings)
    paths = [_absolute(p) for p in ([inputs] if isinstance(inputs, str | Path) else inputs)]
    out, given = Path(out).expanduser().resolve(), chosen_settings(settings)
    review = None if review is None else _absolute(review)
    if manifest := settings.study.manifest:
        given["study"]["manifest"] = str(_absolute(manifest))
        if not _absolute(manifest).exists():
            raise no_such_input(manifest)
    memory, move = recall_moved(out)
    paths = paths or [path for path in map(Path, memory.inputs) if path.exists()]
    tables = (given, memory.settings, *memory.own.values())
    others = [review, *memory.reviews, *(t.get("study", {}).get("manifest") for t in tables)]
    read = {Path(path) for path in others if path}
    found = find_files(paths, out, read)
    new = not (out / STUDY_NAME).exists()
    for path in (out / name for name in OUTPUT_NAMES):
        if path.exists() and (path in read or new) and not is_ours(path):
            raise not_ours(path)
    if new and found.absent:
        raise no_such_input(found.absent[0])
    request = Request(paths, out, given, review, own_settings, found, memory, move)
    if new and not found.files:
        raise request.no_recordings()
    return request


def no_such_input(path: Path) -> InputError:
    """The error for an input that neither exists nor was ever part of the study."""
    return InputError(f"{path} does not exist. Check its spelling; quote a path with spaces.")


def _absolute(path: Path | str) -> Path:
    """Resolved, except that a link to a file keeps its own name."""
    expect("An input or review", path, str, PathLike)
    path = Path(path).expanduser()
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _outermost(paths: Collection[Path]) -> list[str]:
    every = set(paths)
    return sorted(str(path) for path in every if every.isdisjoint(path.parents))


def _warn_of_own(own: Mapping[str, Tables], given: Tables) -> None:
    held = {
        test_id: name
        for test_id, tables in sorted(own.items())
        for section, table in given.items()
        for name, value in table.items()
        if tables.get(section, {}).get(name, value) != value
    }
    if held:
        warn(
            f"{listed(held)} keep their own {listed(sorted(set(held.values())))}. To change it, "
            "run their folder alone."
        )
