"""``study.toml``: a study's inputs, its settings, and what it has learnt."""

import json
import ntpath
import os
import posixpath
from collections.abc import Collection, Mapping, MutableMapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from mbwsignal.batch.inputs.pseudonyms import Key, is_token
from mbwsignal.batch.inputs.sources import Origin, printable
from mbwsignal.batch.moves import Move
from mbwsignal.batch.notices import listed, warn
from mbwsignal.settings import DEFAULTS, Settings
from mbwsignal.settings.whole import UNSET, Tables, read_toml, toml_text, with_paths
from mbwsignal.study import SETTINGS_NAME, Row
from mbwsignal.support.errors import InputError
from mbwsignal.support.files import atomic_write
from mbwsignal.support.messages import Message

_NAMING = ("manifest", "subject_pattern")  # Of the [study] table, these alone can be a folder's.
_ORDER = ("recordings", "input", "signal", "quality", "study", "fit", "learnt")
_HEADER = """\
# This study's inputs and settings, and what it has learnt from its own tests.
# You may edit it, and then run the study again. A setting that is left out has its default.
# With the recordings, any manifest and the folder "decisions", it repeats the study exactly.
"""


class Config:
    """The settings of the study in ``out``, from tables as ``study.toml`` has them.

    In ``tables``, paths are whole and names are real. ``rows`` are the study's stored tests.
    """

    def __init__(self, out: Path, written: Tables, rows: Mapping[str, Row]) -> None:
        self.out, self.path, self._rows = out, out / SETTINGS_NAME, rows
        self._written = self.tables = written
        self._key: Key | None = None
        reveal = self.key.reveal if self.key else str
        self._home = home = reveal(self.settings.recordings.home) or str(out)
        inputs = [_whole(reveal(path), home) for path in self.paths("inputs")]
        digests = {path: str(rows[t]["sha256"]) for t, (path, _) in self._stored_origins().items()}
        self._move = Move("" if is_token(home) else home, out, inputs, digests)
        self.tables = self.in_full(written)
        self.tables.setdefault("recordings", {})

    def in_full(self, written: Tables) -> Tables:
        """Tables as the file has them, with whole paths and real names."""
        reveal = self.key.reveal if self.key else str
        return with_paths(
            written, lambda path: self._move.rebase(_whole(reveal(path), self._home)), reveal
        )

    @property
    def settings(self) -> Settings:
        """Those of the whole study."""
        return self._checked(self.tables)

    @property
    def key(self) -> Key | None:
        """The key, if the study has pseudonyms."""
        if self._key is None and self.settings.study.pseudonyms:
            self._key = Key(self.out, self._rows.keys())
        return self._key

    def paths(self, name: str) -> list[str]:
        """The ``inputs``, ``excluded`` or ``reviews``."""
        return list(self.tables.get("recordings", {}).get(name, ()))

    def covers(self, path: Path) -> bool:
        """Whether a file belongs to the study: the nearest input or exclusion above it decides."""
        inputs, excluded = set(self.paths("inputs")), set(self.paths("excluded"))
        above = (str(place) for place in (path, *path.parents))
        return next((p not in excluded for p in above if p in inputs or p in excluded), False)

    def own_tables(self, path: Path) -> list[Tables]:
        """The settings of each folder that holds a file, from the outermost."""
        folders = self.tables["recordings"].get("folders", {})
        above = map(str, reversed((path, *path.parents))) if folders else ()
        return [folders[place] for place in above if place in folders]

    def origins(self) -> dict[str, Origin]:
        """Where each stored test's recording is now."""
        stored = self._stored_origins().items()
        return {test_id: (self._move.rebase(path), part) for test_id, (path, part) in stored}

    def fixed_ids(self) -> dict[str, Origin]:
        """The tests whose ids are written down, here or in the key."""
        if self.key:
            return {
                t: (self._move.rebase(path), part) for t, (path, part) in self.key.origins.items()
            }
        return dict(self.settings.recordings.ids)

    def settings_with(self, own: list[Tables]) -> Settings:
        """The settings for a test, given its `own_tables`."""
        tables = {name: table for name, table in self.tables.items() if name != "recordings"}
        for folder in own:
            tables = merged(tables, folder)
        return self._checked(tables)

    def change(self, given: Tables, folders: Collection[Path] = ()) -> None:
        """Put settings in force for the whole study, or else for these ``folders`` alone."""
        own = dict(self.tables["recordings"].get("folders", {}))
        own |= given.get("recordings", {}).get("folders", {})
        given, apart = _split(given) if folders else (given, {})
        for path in map(str, folders if apart else ()):
            own[path] = _over(own.get(path, {}), apart)
        self.tables = merged(self.tables, given)
        self.set_paths(folders={path: held for path, held in own.items() if any(held.values())})
        for path, tables in own.items():
            self.settings_with([tables])  # Settings that only go together are checked now.
            if held := _overruled(given, tables):
                warn(
                    f"{path} keeps its own "
                    + Message(
                        f"{listed(held)}. To change that, use --own-settings.",
                        "settings, in place of those for all recordings.",
                        "recordings.folders",
                    )
                )
        hidden = self.settings.study.pseudonyms
        if any(bool(row["source_path"]) == hidden for row in self._rows.values()):
            raise InputError(
                f"The study in {self.out} was made with{'out' * hidden} pseudonyms, and names and "
                "pseudonyms cannot be mixed. Keep that setting, or use another output folder."
            )

    def set_paths(self, **paths: Collection[str] | Mapping[str, Any]) -> None:
        """Replace values of the ``[recordings]`` table."""
        plain = {k: dict(v) if isinstance(v, Mapping) else sorted(v) for k, v in paths.items()}
        self.tables = merged(self.tables, {"recordings": plain})

    def as_written(self) -> Tables:
        """The tables as the file is to have them: with no name in them, or with relative paths."""
        key, home = self.key, self._home
        tables = with_paths(
            self.tables, key.hide if key else self._relative, key.hide if key else str
        )
        home = home if is_token(home) else printable(str(self.out))
        tables["recordings"]["home"] = key.hide(home) if key else home
        defaults = DEFAULTS.model_dump(mode="json")
        chosen = {
            section: {k: v for k, v in table.items() if defaults.get(section, {}).get(k) != v}
            for section, table in json.loads(json.dumps(tables)).items()
        }
        # Even an empty [fit] table says that the study is fitted.
        return {s: chosen[s] for s in _ORDER if chosen.get(s) or (s == "fit" and s in chosen)}

    def save(self) -> None:
        """Write what has changed. Comments stay, and so does an edit that was made meanwhile."""
        now = self.as_written()
        if self.key:
            self.key.save()
        if now == self._written and self.path.exists():
            return
        import tomlkit

        exists = self.path.exists()
        document = tomlkit.parse(toml_text(self.path) if exists else _HEADER)
        _apply(document, self._written if exists else {}, now)
        with atomic_write(self.path, durable=True) as scratch:
            scratch.write_text(tomlkit.dumps(document), "utf-8", errors="replace")
        self._written = now

    def _stored_origins(self) -> dict[str, Origin]:
        if self.key:
            return {t: origin for t, origin in self.key.origins.items() if t in self._rows}
        return {t: (str(r["source_path"]), str(r["source_test_id"])) for t, r in self._rows.items()}

    def _relative(self, path: str) -> str:
        with suppress(ValueError):  # It is on another drive.
            if len(Path(os.path.commonpath([path, self.out])).parts) > 1:
                return printable(Path(os.path.relpath(path, self.out)).as_posix())
        return printable(path)

    def _checked(self, tables: Tables) -> Settings:
        tables = {name: table for name, table in tables.items() if name != "fit"}
        study = tables.get("study")
        if isinstance(study, dict) and is_token(str(study.get("subject_pattern"))):
            tables["study"] = study | {"subject_pattern": None}  # It is in the key.
        try:
            return _settings(json.dumps(tables, default=str))
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


def read_config(out: Path, copy: Tables, rows: Mapping[str, Row]) -> Config:
    """The settings in ``study.toml``; if that is lost, those in the study file's ``copy``."""
    path = out / SETTINGS_NAME
    if not path.exists():
        return Config(out, copy, rows)
    try:
        config = Config(out, read_toml(path), rows)
        if copy and not config.tables["recordings"]:
            raise InputError(f"{path} has no table [recordings].")
    except InputError as error:
        remedy = " Mend it, or delete it to get back the settings of the last run."
        raise InputError(f"{error}{remedy * bool(copy)}") from None
    return config


def merged(under: Tables, given: Tables) -> Tables:
    """One set of tables over another. A value that is None, or unset, leaves its default."""
    return {
        section: {name: value for name, value in table.items() if value not in (None, UNSET)}
        for section, table in _over(under, given).items()
    }


def _over(under: Tables, given: Tables) -> Tables:
    return {section: under.get(section, {}) | given.get(section, {}) for section in under | given}


def _split(given: Tables) -> tuple[Tables, Tables]:
    """The settings that only a whole study can have, and those that a folder can have."""
    shared: Tables = {section: {} for section in given}
    apart: Tables = {}
    for section, table in given.items():
        for name, value in table.items():
            if section in ("input", "signal", "quality") or name in _NAMING:
                apart.setdefault(section, {})[name] = UNSET if value is None else value
            else:
                shared[section][name] = value
    return shared, apart


def _overruled(given: Tables, own: Tables) -> list[str]:
    """The given settings for which a folder has another value."""
    return [
        name
        for section, table in own.items()
        for name, value in table.items()
        if given.get(section, {}).get(name, value) != value
    ]


def _whole(path: str, home: str) -> str:
    if is_token(path):
        return path
    system = ntpath if ntpath.splitdrive(home)[0] else posixpath  # Whichever wrote the file.
    return system.normpath(system.join(home, os.path.expanduser(path)))  # noqa: PTH111


def _apply(
    document: MutableMapping[str, Any], was: Mapping[str, Any], now: Mapping[str, Any]
) -> None:
    for name in was.keys() - now.keys():
        document.pop(name, None)
    for name, value in now.items():
        if isinstance(value, dict) and isinstance(document.get(name), MutableMapping):
            _apply(document[name], was.get(name, {}), value)
        elif name not in was or was[name] != value:
            document[name] = value


@cache
def _settings(tables: str) -> Settings:
    return Settings(**json.loads(tables))
