"""The names in a zip archive, which need not say what code page they are in."""

import codecs
import re
import struct
import unicodedata
import zlib
from collections.abc import Sequence
from contextlib import suppress
from zipfile import ZipInfo

_UTF8_NAME = 0x800
_UNICODE_PATH = 0x7075  # An extra field, in which 7-Zip and WinRAR repeat a name as UTF-8.
# Windows Explorer writes its computer's OEM code page. "oem" is this computer's, on Windows. The
# others are Western and Central European, Turkish, Cyrillic, Japanese and Chinese.
_CODE_PAGES = ("oem", "cp850", "cp852", "cp857", "cp866", "cp932", "cp936")
_WORD_BREAK = re.compile(r"[\0-@\[-`{-\x7f°§]+|(?<=[a-z])(?=[A-Z])")
_ACCENTS_IN_A_ROW = re.compile(r"[^\0-\x7f]{3}")


def member_names(infos: Sequence[ZipInfo]) -> list[str]:
    """Each member's name. Those that are not UTF-8 share the code page that spells them best."""
    names = [_stated_name(info) for info in infos]
    raw = [name for name in names if isinstance(name, bytes)]
    oddities = {}
    for page in _CODE_PAGES:
        with suppress(LookupError, UnicodeError):
            words = _WORD_BREAK.split(codecs.decode(b"/".join(raw), page))
            oddities[page] = sum(map(_oddity, set(words)))
    best = min(oddities, key=oddities.__getitem__)
    return [name.decode(best) if isinstance(name, bytes) else name for name in names]


def _stated_name(info: ZipInfo) -> str | bytes:
    """The name, or its bytes if the archive does not tell how to read them."""
    if info.flag_bits & _UTF8_NAME:
        return info.filename
    raw, extra = info.orig_filename.encode("cp437"), info.extra  # As zipfile has decoded it.
    name = raw
    while len(extra) >= 4:
        kind, size = struct.unpack_from("<2H", extra)
        if kind == _UNICODE_PATH and extra[5:9] == struct.pack("<L", zlib.crc32(raw)):
            name = extra[9 : 4 + size]
        extra = extra[4 + size :]
    name = name.partition(b"\0")[0]
    with suppress(UnicodeError):  # macOS writes UTF-8 without saying so.
        return name.decode()
    return name


def _oddity(word: str) -> int:
    """In how many ways a word is unlike one that someone would write."""
    if word.isascii():
        return 0
    scripts = {unicodedata.name(letter, "").partition(" ")[0] for letter in word}
    return sum(
        (
            not word.isalpha() or "HALFWIDTH" in scripts,
            word not in (word.lower(), word.upper(), word.capitalize()),
            len(scripts - {"HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA"}) > 1,
            scripts == {"LATIN"} and bool(_ACCENTS_IN_A_ROW.search(word)),
        )
    )
