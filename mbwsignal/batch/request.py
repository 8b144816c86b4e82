"""What a run is asked for, and how that changes ``study.toml``."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from mbwsignal.batch.config import Config
from mbwsignal.batch.inputs.drive import OUTPUT_NAMES, holds
from mbwsignal.settings import Settings
from mbwsignal.settings.whole import Tables, with_paths
from mbwsignal.study import SETTINGS_NAME, STUDY_NAME
from mbwsignal.support import archive
from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import InputError
from mbwsignal.support.files import is_ours, not_ours
from mbwsignal.support.messages import Message

Paths = Sequence[Path | str] | Path | str


@dataclass(frozen=True)
class Request:
    """A run's arguments, with whole paths. ``given`` has only the settings that were given."""

    out: Path
    inputs: Sequence[Path] = ()
    given: Tables = field(default_factory=dict)
    review: Path | None = None
    own_settings: bool = False
    remove: Sequence[Path] = ()
    relearn: bool = False

    def apply(self, config: Config) -> None:
        """Change the study's settings as asked, or refuse. Nothing is written."""
        known = [Path(path) for path, _ in config.origins().values()]
        for path in self.inputs:
            if not (path.exists() or archive.is_file(path) or holds(path, known)):
                raise _no_such_input(path)
        # Another study's settings bring its inputs along only if no others are named.
        theirs = self.given.get("recordings", {})
        wanted = ("folders",) if self.inputs or config.paths("inputs") else theirs.keys() - {"home"}
        given = self.given | {"recordings": {k: v for k, v in theirs.items() if k in wanted}}
        folders = self.inputs or [Path(path) for path in config.paths("inputs")]
        config.change(given, folders if self.own_settings else ())
        if self.review:
            config.set_paths(reviews={*config.paths("reviews"), str(self.review)})
        for path in self.inputs:
            _set_below(config, path, "inputs")
        for path in self.remove:
            is_there = config.covers(path) and (path.exists() or archive.is_file(path))
            if not (
                is_there
                or holds(
                    path, [*known, *map(Path, config.paths("inputs") + config.paths("excluded"))]
                )
            ):
                raise InputError(
                    f"{path} is not part of the study. Its inputs are in {config.path}."
                )
            _set_below(config, path, "excluded")
        if self.relearn and config.settings.study.freeze:
            raise InputError(
                "What the study has learnt is frozen. To learn again, "
                + Message("add --no-freeze.", "unfreeze it first.", "study.freeze")
            )
        self._protect_users_files(config)

    def _protect_users_files(self, config: Config) -> None:
        new = not any((self.out / name).exists() for name in (STUDY_NAME, SETTINGS_NAME))
        read = {*map(Path, config.paths("reviews")), config.settings.study.manifest}
        for path in (self.out / name for name in OUTPUT_NAMES):
            if path.exists() and (path in read or new) and not is_ours(path):
                raise not_ours(path)


def make_request(
    inputs: Paths,
    out: Path | str,
    settings: Settings,
    review: Path | str | None = None,
    own_settings: bool = False,
    remove: Paths = (),
    relearn: bool = False,
) -> Request:
    """Check a run's arguments. Of the ``settings``, only the tables that derive are taken."""
    expect("out", out, str, PathLike)
    expect("settings", settings, Settings)
    given = settings.model_dump(mode="json", exclude_unset=True, exclude={"fit"})
    given = with_paths(given, lambda path: str(_absolute(path)))
    if (manifest := settings.study.manifest) and not archive.is_file(_absolute(manifest)):
        raise _no_such_input(manifest)
    return Request(
        Path(out).expanduser().resolve(),
        _all_absolute("inputs", inputs),
        given,
        None if review is None else _absolute(review),
        own_settings,
        _all_absolute("remove", remove),
        relearn,
    )


def _set_below(config: Config, path: Path, kind: str) -> None:
    """Make all that lies under ``path`` an input, or excluded. An earlier exclusion there lasts."""
    lists = {name: set(config.paths(name)) - {str(path)} for name in ("inputs", "excluded")}
    config.set_paths(**lists)
    under = {p for p in lists["inputs"] if Path(p).is_relative_to(path)}
    # An input within an excluded folder is an exception to that exclusion, and is still needed.
    needed = {p for p in under if any(map(Path(p).is_relative_to, lists["excluded"]))}
    lists["inputs"] -= under if kind == "excluded" else under - needed
    if config.covers(path) != (kind == "inputs") or (kind == "inputs" and path.is_file()):
        lists[kind].add(str(path))
    config.set_paths(**lists)


def _no_such_input(path: Path) -> InputError:
    return InputError(
        f"{path} does not exist. Check its spelling"
        + Message("; quote a path with spaces.", ", and that its drive is connected.")
    )


def _all_absolute(name: str, paths: Paths) -> list[Path]:
    expect(name, paths, Iterable, PathLike)
    return [_absolute(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]


def _absolute(path: Path | str) -> Path:
    """Resolved, except that a link to a file keeps its own name."""
    expect("An input or review", path, str, PathLike)
    path = Path(path).expanduser()
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name
