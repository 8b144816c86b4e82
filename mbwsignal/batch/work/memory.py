"""What a study remembers of how it was run, so that a bare rerun changes nothing."""

import json
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

from mbwsignal.batch.inputs.pseudonyms import Key
from mbwsignal.batch.work.moves import Move
from mbwsignal.settings import DEFAULTS, Settings
from mbwsignal.study import STUDY_NAME, Study

Tables = dict[str, dict[str, Any]]  # The settings that someone chose, by section and name.

NAMING = ("manifest", "subject_pattern")
_OF_THE_WHOLE_STUDY = {name for name, _ in DEFAULTS.study} - set(NAMING)


@dataclass(frozen=True)
class Memory:
    """The study's ``settings``, and those that tests have as their ``own``, by test id.

    ``inputs`` and ``manifests`` are the paths met so far. ``reviews`` has the digest of each review
    file as it was when last read, and ``home`` is the study's folder at that time.
    """

    settings: Tables = field(default_factory=dict)
    own: dict[str, Tables] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)
    manifests: list[str] = field(default_factory=list)
    reviews: dict[str, str] = field(default_factory=dict)
    home: str = ""

    @property
    def pseudonyms(self) -> bool:
        """Whether names are kept out of the study."""
        return self.settings.get("study", {}).get("pseudonyms", False)

    def settings_of(self, test_id: str = "") -> Settings:
        """The settings in force for a test, or for the study."""
        return _settings(json.dumps(_over(self.settings, self.own.get(test_id, {}))))

    def changed(self, given: Tables, batch: Collection[str] | None = None) -> Self:
        """With the ``given`` settings in force for the study, or for a ``batch`` of its tests."""
        if batch is None:
            return replace(self, settings=_over(self.settings, given))
        study = given.get("study", {})
        shared = {"study": {k: v for k, v in study.items() if k in _OF_THE_WHOLE_STUDY}}
        apart = given | {"study": {k: v for k, v in study.items() if k in NAMING}}
        own = {t: tables for t in batch if (tables := _over(self.own.get(t, {}), apart))}
        return replace(self, settings=_over(self.settings, shared), own=self.own | own)

    def stored(self, key: Key | None) -> dict[str, Any]:
        """As JSON for the study file. With a ``key``, whatever may hold a name goes into that."""
        return asdict(self.renamed(key.hide) if key else self)

    def renamed(self, rename: Callable[[str], str], names: Collection[str] = NAMING) -> "Memory":
        """With each path, and the settings of these ``names``, passed through ``rename``."""

        def tables(chosen: Tables) -> Tables:
            study = chosen.get("study", {})
            return _over(chosen, {"study": {k: rename(study[k]) for k in names if study.get(k)}})

        return Memory(
            tables(self.settings),
            {test_id: tables(own) for test_id, own in self.own.items()},
            [rename(path) for path in self.inputs],
            [rename(path) for path in self.manifests],
            {rename(path): digest for path, digest in self.reviews.items()},
            self.home and rename(self.home),
        )


def chosen_settings(settings: Settings) -> Tables:
    """Those that were given, even at their default value, and none that were left out."""
    tables = settings.model_dump(mode="json", exclude_unset=True)
    return _over({}, {name: tables.get(name, {}) for name, _ in DEFAULTS})


def recall(out: Path) -> Memory:
    """The memory of the study in a folder; an empty one if there is no study."""
    return recall_moved(out)[0]


def recall_moved(out: Path) -> tuple[Memory, Move]:
    """The memory, with its paths as they are now, and the move that they have followed."""
    if not (out / STUDY_NAME).exists():
        return Memory(), Move()
    with Study(out) as study:
        stored = study.memory().get("derive")
        memory = _inferred(study) if stored is None else Memory(**stored)
        key = Key(out, ()) if memory.pseudonyms else None
        if key:
            if not key.path.exists():  # Whoever was sent it so can fit it, though not derive it.
                return Memory(_over(memory.settings, {"study": dict.fromkeys(NAMING)})), Move()
            memory = memory.renamed(key.reveal)
        home = out.resolve()
        if memory.home in ("", str(home)):
            return memory, Move()
        rows = study.rows("results")
    paths = {test_id: origin[0] for test_id, origin in key.origins.items()} if key else {}
    digests = {paths.get(t, str(row["source_path"])): str(row["sha256"]) for t, row in rows.items()}
    move = Move.seen(memory.home, home, digests)
    return memory.renamed(move.follow, ["manifest"]), move


def _inferred(study: Study) -> Memory:
    """Format 1 has no memory, but each of its tests has the settings that it was derived with."""
    rows, defaults = study.rows("results"), DEFAULTS.model_dump(mode="json")
    current = [t for t, row in rows.items() if "source_" not in str(row.get("flags"))] or list(rows)
    used = Counter(json.dumps(study.settings(test_id)) for test_id in current)
    settings = {
        section: {k: v for k, v in table.items() if defaults[section].get(k, v) != v}
        for section, table in json.loads(max(used, key=used.__getitem__, default="{}")).items()
    }
    hidden = any(row.get("source_path") == "" for row in rows.values())
    return Memory(_over(settings, {"study": {"pseudonyms": True} if hidden else {}}))


def _over(under: Mapping[str, dict[str, Any]], given: Mapping[str, dict[str, Any]]) -> Tables:
    tables = {name: under.get(name, {}) | given.get(name, {}) for name in sorted({*under, *given})}
    return {name: table for name, table in tables.items() if table}


@cache
def _settings(tables: str) -> Settings:
    return Settings(**json.loads(tables))
