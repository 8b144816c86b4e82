"""A table's cells as sexes, in words or in a lab's own codes."""

import re
from pathlib import Path

import pandas as pd

from mbwsignal.support.errors import InputError
from mbwsignal.support.labels import match_labels
from mbwsignal.support.messages import Message
from mbwsignal.support.spreadsheet.cells import is_blank, texts, warn_of_codes
from mbwsignal.support.spreadsheet.columns import headings, name_key, remark

_SEXES = {
    **dict.fromkeys(
        ("f", "female", "girl", "woman", "w", "weiblich", "fille", "feminin"), "female"
    ),
    **dict.fromkeys(("m", "male", "boy", "man", "mannlich", "garcon", "masculin"), "male"),
    **dict.fromkeys(("madchen", "femme", "mujer", "femenino", "femmina", "vrouw"), "female"),
    **dict.fromkeys(("meisje", "nina", "pige", "jente", "flicka", "kvinde", "kvinna"), "female"),
    **dict.fromkeys(("junge", "knabe", "homme", "hombre", "varon", "masculino"), "male"),
    **dict.fromkeys(("maschio", "jongen", "nino", "dreng", "gutt", "pojke", "mand"), "male"),
    **dict.fromkeys(("u", "unknown", "x", "d", "diverse", "other", "?", "-"), ""),
}
_CODE_AND_WORD = re.compile(r"(\d+)[ =:,.-]+([^\W\d]+)")  # As in "2 - Female".
_NOT_KNOWN = re.compile(r"-\d+|9+|([678])\1+")  # 0 is a sex in many labs.


def sexes(table: pd.DataFrame, column: str, path: Path, setting: str | None) -> list[str]:
    """A column of `read_table` as "female", "male" or "".

    The key to its codes, such as "1=male, 2=female", is the ``setting`` or else in the heading.
    """
    cells = texts(table, column, path)
    key = setting or remark(table, column)
    pairs = re.findall(r"(\w+) *[=:] *(\w+)", key) or re.findall(_CODE_AND_WORD, key)
    pairs = [(word, code) if word.isdigit() else (code, word) for code, word in pairs]
    codes = {code: _SEXES[name_key(word)] for code, word in pairs if name_key(word) in _SEXES}
    coded = match_labels(set(cells) - {""}, codes)
    words, found = dict(_SEXES), []
    if "sexo" in headings(table)[column].lower() and "f" not in map(name_key, cells):
        del words["m"]  # Mujer or masculino?
    for line, cell in zip(table.index, cells, strict=True):
        word = both[2] if (both := _CODE_AND_WORD.fullmatch(cell)) else cell
        sex = codes[coded[cell]] if cell in coded else words.get(name_key(word))
        sex = "" if sex is None and is_blank(cell) else sex
        if sex is None and not _NOT_KNOWN.fullmatch(cell):
            raise InputError(
                f"{path}, line {line}: sex is {cell!r}, and labs differ in their codes. Write "
                "female or male (or F or M), or "
                + Message(
                    "set sex_codes under [study], as in '1=male, 2=female'.",
                    "say in Settings what the codes mean.",
                    "study.sex_codes",
                )
            )
        found.append(sex)
    warn_of_codes(table, column, path, [sex is None for sex in found])
    return [sex or "" for sex in found]
