"""Ids as people write them: 007 and 7, 1 and 1.0, S01 and "s 1" name the same thing."""

import re
import unicodedata
from collections.abc import Hashable, Iterable

_INVISIBLE = re.compile("[\u200b\ufeff]")
_STRAY_SPACE = re.compile(r"(?<!\d) | (?!\d)")
_DECIMAL = re.compile(r"(\d+)[.,](\d+)")
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")


def unify_labels(labels: Iterable[str], places: Iterable[Hashable]) -> list[str]:
    """Each label in the first spelling of its id.

    ``places`` says what else identifies each label's row, such as its method and replicate. Two
    spellings in one place show that the table keeps them apart, so that id's all stay as written.

    Examples
    --------
    >>> unify_labels(["01", "1.0", "02", "2"], ["left", "right", "left", "left"])
    ['01', '01', '02', '2']
    """
    written = [_as_seen(label) for label in labels]
    ids = {label: _id(label) for label in dict.fromkeys(written)}
    first = {id_: label for label, id_ in reversed(ids.items())}
    seated: dict[tuple[str, Hashable], str] = {}
    apart = {
        ids[label]
        for label, place in zip(written, places, strict=True)
        if seated.setdefault((ids[label], place), label) != label
    }
    return [label if ids[label] in apart else first[ids[label]] for label in written]


def match_labels(labels: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """For each of ``labels`` that names one of the ``known``, that one.

    An id that either side spells in two ways matches only as it is written.

    Examples
    --------
    >>> match_labels(["s1", "7", "8"], ["S01", "7", "007"])
    {'s1': 'S01', '7': '7'}
    """
    labels, known = list(labels), list(known)
    unified = unify_labels(known + labels, [True] * len(known) + [False] * len(labels))
    named = dict(zip(unified, known, strict=False))
    sought = zip(labels, unified[len(known) :], strict=True)
    return {label: named[spelling] for label, spelling in sought if spelling in named}


def _as_seen(label: str) -> str:
    """Without the differences that no one can see."""
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", label).split()))


def _id(label: str) -> str:
    text = _STRAY_SPACE.sub("", unicodedata.normalize("NFKC", label).casefold())
    text = text.removesuffix(".") or text
    if number := _DECIMAL.fullmatch(text):
        whole = _LEADING_ZEROS.sub("", number[1])  # 1.000 may be a thousand, and 1.01 is not 1.1.
        return whole if number[2] in ("0", "00") else f"{whole}.{number[2]}"
    return _LEADING_ZEROS.sub("", text)
