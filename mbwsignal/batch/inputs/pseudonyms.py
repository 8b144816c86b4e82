"""Random names in place of those of files, subjects and visits, and the key that undoes them."""

import re
import secrets
from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from mbwsignal.batch.inputs.sources import Origin, Source, printable
from mbwsignal.support.archive import is_archive
from mbwsignal.support.errors import InputError
from mbwsignal.support.files import atomic_write
from mbwsignal.support.spreadsheet import read_table
from mbwsignal.support.tables import csv_bytes

KEY_SUFFIX = ".pseudonym-key.csv"
_COLUMNS = ("kind", "pseudonym", "name", "within")
_SHORTEST_NAME = 3  # Anything shorter identifies nobody, and would match a reason's own words.
# What a reader's message quotes from inside a file.
_QUOTED = re.compile(r"""(?<=\bis )(['"]).*\1(?=,)|(?<=has the subjects ).*(?=\. Give)""")


class Key:
    """The pseudonyms of one study. It lies beside the output folder, so that it is not shared too.

    An entry is (kind, name, within): a test's path and its id in a series CSV, a subject's name,
    a visit's name and its subject's pseudonym, or a path or pattern that the study remembers.
    """

    def __init__(self, out: Path, stored_ids: Collection[str]) -> None:
        self.path = out.parent / f"{out.name}{KEY_SUFFIX}"
        self._names: dict[tuple[str, str, str], str] = {}
        if self.path.exists():
            for row in read_table(self.path, _COLUMNS).itertuples():
                self._names[row.kind, row.name, row.within] = row.pseudonym
        self._saved = dict(self._names)
        self._wrong_key = InputError(
            f"The study in {out} is pseudonymous, but its key {self.path} is missing or is "
            "another study's. Put the key back there, or use another output folder."
        )
        if set(stored_ids) - self.origins.keys():
            raise self._wrong_key

    @property
    def origins(self) -> dict[str, Origin]:
        """Where each test comes from, by its pseudonym."""
        return {new: (old[1], old[2]) for old, new in self._names.items() if old[0] == "test"}

    @property
    def real_names(self) -> dict[tuple[str, str], str]:
        """Each subject's name by (pseudonym, ""), and each visit's by (pseudonym, subject's)."""
        named = (item for item in self._names.items() if item[0][0] in ("subject", "visit"))
        return {(new, within): name for (_, name, within), new in named}

    def test(self, source: Source) -> str:
        """A test's pseudonym."""
        return self._random(("test", *source.origin), "T")

    def subject(self, name: str) -> str:
        """A subject's pseudonym."""
        return name and self._random(("subject", name, ""), "P")

    def visit(self, name: str, subject: str) -> str:
        """V1, V2 and so on, in the order in which a subject's visits are asked for."""
        if name and ("visit", name, subject) not in self._names:
            earlier = sum(kind == "visit" and of == subject for kind, _, of in self._names)
            self._names["visit", name, subject] = f"V{earlier + 1}"
        return name and self._names["visit", name, subject]

    def hide(self, text: str) -> str:
        """What the study remembers in place of a path or a pattern."""
        return self._random(("setting", text, ""), "S")

    def reveal(self, pseudonym: str) -> str:
        """Undo `hide`."""
        for (_, text, _), new in self._names.items():
            if new == pseudonym:
                return text
        raise self._wrong_key

    def save(self, sources: Mapping[str, Source]) -> None:
        """Write the key, if it has changed, with each test's present place."""
        self._names = {old: new for old, new in self._names.items() if new not in sources}
        self._names |= {("test", *source.origin): test_id for test_id, source in sources.items()}
        if self._names == self._saved:
            return
        rows = [(kind, new, name, within) for (kind, name, within), new in self._names.items()]
        try:
            with atomic_write(self.path, durable=True) as scratch:
                scratch.write_bytes(csv_bytes(pd.DataFrame(sorted(rows), columns=list(_COLUMNS))))
        except OSError as error:
            raise InputError(
                f"The key {self.path} cannot be written ({error.__cause__}). Put the output "
                "folder inside a folder that you may write to."
            ) from error

    def disguise(self, note: str) -> str:
        """A reviewer's note, with the pseudonym of each test and subject that it names."""
        names = {}
        for (kind, name, within), new in self._names.items() if note else ():
            if kind in ("test", "subject"):
                names[within or Path(name).stem if kind == "test" else name] = new
        for name in sorted(names, key=len, reverse=True):
            if len(name) >= _SHORTEST_NAME and name.lower() in note.lower():
                note = re.sub(
                    rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", names[name], note, flags=re.I
                )
        return note

    def _random(self, entry: tuple[str, str, str], letter: str) -> str:
        while entry not in self._names:
            if (new := f"{letter}-{secrets.token_hex(4)}") not in self._names.values():
                self._names[entry] = new
        return self._names[entry]


def disguise_reason(reason: str, source: Source, test_id: str) -> str:
    """A reader's message without the file's path, or anything that it quotes from the file."""
    reason = printable(reason)
    path, entry = source.origin
    if entry:
        reason = reason.replace(f"{path}, test {entry}", test_id)
    for place in (path, *(printable(str(p)) for p in source.path.parents if is_archive(p))):
        reason = reason.replace(place, test_id)
    return _QUOTED.sub("(withheld)", reason)
