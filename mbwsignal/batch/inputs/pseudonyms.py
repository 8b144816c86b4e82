"""Random names in place of those of files, subjects and visits, and the key that undoes them."""

import csv
import io
import re
import secrets
from collections.abc import Collection, Mapping, Sequence
from functools import cmp_to_key
from pathlib import Path

import pandas as pd

from mbwsignal.batch.inputs.sources import Origin, Source, printable
from mbwsignal.core.rows import Row
from mbwsignal.support.archive import is_archive
from mbwsignal.support.errors import InputError
from mbwsignal.support.files import atomic_write
from mbwsignal.support.spreadsheet import read_table
from mbwsignal.support.tables import csv_bytes, unescape_cell
from mbwsignal.support.text import read_text
from mbwsignal.visits.order import in_time_order, is_date, sorted_labels

KEY_SUFFIX = ".pseudonym-key.csv"
_COLUMNS = ["kind", "pseudonym", "name", "within"]
_SHORTEST_NAME = 3  # Anything shorter identifies nobody, and would match a note's own words.
_QUOTED = re.compile(r"""(?<!\w)(['"]).*\1(?!\w)""")  # Readers quote what they take from a file.
is_token = re.compile(r"S-[0-9a-f]{8}").fullmatch  # What stands for a path or a pattern.


def key_path(out: Path) -> Path:
    """Where the key of the study in ``out`` lies, if it has pseudonyms."""
    return out.parent / f"{out.name}{KEY_SUFFIX}"


class Key:
    """The pseudonyms of one study. It lies beside the output folder, so that it is not shared too.

    An entry is (kind, name, within): a test's path and its part of that file, a subject's name,
    a visit's name and its subject's pseudonym, or a path or pattern of the settings.
    """

    def __init__(self, out: Path, stored_ids: Collection[str]) -> None:
        self.path = key_path(out)
        self._names = {(kind, name, within): new for kind, new, name, within in _read(self.path)}
        self._saved = dict(self._names)
        self._fits = set(stored_ids) <= self.origins.keys()

    def require(self) -> None:
        """Refuse to go on without the study's own key. Fitting does without it."""
        if not self._fits:
            raise InputError(
                f"The study is pseudonymous, but its key {self.path} is missing or is another "
                "study's. Put the key back there, or use another output folder."
            )

    @property
    def origins(self) -> dict[str, Origin]:
        """Where each test comes from, by its pseudonym."""
        return {new: (old[1], old[2]) for old, new in self._names.items() if old[0] == "test"}

    @property
    def real_names(self) -> dict[tuple[str, str], str]:
        """Each subject's name by (pseudonym, ""), and each visit's by (pseudonym, subject's)."""
        named = (item for item in self._names.items() if item[0][0] in ("subject", "visit"))
        return {(new, within): name for (_, name, within), new in named}

    def name_tests(self, known: Mapping[str, Source], new: Sequence[Source]) -> dict[str, Source]:
        """Note where the ``known`` tests are now, and give the ``new`` ones their pseudonyms."""
        self._names = {old: name for old, name in self._names.items() if name not in known}
        self._names |= {("test", *source.origin): test_id for test_id, source in known.items()}
        return {self._random(("test", *source.origin), "T"): source for source in new}

    def disguise_people(self, people: Sequence[Row]) -> None:
        """Replace the subjects and visits of these rows, and blank their dates.

        Visits become V1, V2 and so on in the order of time. One with a name has the same number in
        all subjects. Those that go by their dates are numbered within each subject.
        """
        visits: dict[str, dict[str, Row]] = {}
        for row in people:
            row["subject"] = row["subject"] and self._random(
                ("subject", str(row["subject"]), ""), "P"
            )
            if row["visit"]:
                visits.setdefault(str(row["subject"]), {}).setdefault(str(row["visit"]), row)
        orders = {
            s: [str(v["visit"]) for v in in_time_order(list(own.values()))]
            for s, own in visits.items()
        }
        named = _common_order([[v for v in order if not is_date(v)] for order in orders.values()])
        self._names = {old: new for old, new in self._names.items() if old[0] != "visit"}
        for subject, order in orders.items():
            labels = {
                v: f"{'D' if named else 'V'}{n}" for n, v in enumerate(filter(is_date, order), 1)
            }
            self._names |= {("visit", v, subject): labels.get(v) or named[v] for v in order}
        for row in people:
            row["visit"] = self._names.get(("visit", str(row["visit"]), str(row["subject"])), "")
            row |= {"test_date": ""} if "test_date" in row else {}

    def hide(self, text: str) -> str:
        """What ``study.toml`` holds in place of a path or a pattern."""
        return text if is_token(text) else self._random(("setting", printable(text), ""), "S")

    def reveal(self, token: str) -> str:
        """Undo `hide`. A token that this key lacks stays as it is."""
        text = next((text for (_, text, _), new in self._names.items() if new == token), token)
        self._fits &= not is_token(text)
        return text

    def save(self) -> None:
        """Write the key, if it has changed."""
        if self._names == self._saved or not self._fits:
            return
        rows = [(kind, new, name, within) for (kind, name, within), new in self._names.items()]
        try:
            with atomic_write(self.path, durable=True) as scratch:
                scratch.write_bytes(csv_bytes(pd.DataFrame(sorted(rows), columns=_COLUMNS)))
        except OSError as error:
            raise InputError(
                f"The key {self.path} cannot be written ({error.__cause__}). Put the output "
                "folder inside a folder that you may write to."
            ) from error
        self._saved = dict(self._names)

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


def _read(path: Path) -> list[list[str]]:
    """As it was written, with every space. If a spreadsheet saved it, it is read as a table."""
    if not path.exists():
        return []
    header, *rows = csv.reader(io.StringIO(read_text(path), newline=""))
    if header == _COLUMNS and all(len(row) == len(_COLUMNS) for row in rows):
        return [list(map(unescape_cell, row)) for row in rows]
    return read_table(path, _COLUMNS)[_COLUMNS].to_numpy().tolist()


def _common_order(orders: Sequence[list[str]]) -> dict[str, str]:
    """A label for each visit's name, in the order that most subjects had them."""

    def later(a: str, b: str) -> int:
        both = (order for order in orders if a in order and b in order)
        return sum(1 if order.index(a) > order.index(b) else -1 for order in both)

    names = sorted(
        sorted_labels({name for order in orders for name in order}), key=cmp_to_key(later)
    )
    return {name: f"V{number}" for number, name in enumerate(names, 1)}


def disguise_reason(reason: str, source: Source, test_id: str) -> str:
    """A reader's message without the file's path, or anything that it quotes from the file."""
    reason = printable(reason)
    path, entry = source.origin
    if entry:
        reason = reason.replace(f"{path}, test {entry}", test_id)
    for place in (path, *(printable(str(p)) for p in source.path.parents if is_archive(p))):
        reason = reason.replace(place, test_id)
    return _QUOTED.sub("(withheld)", reason)
