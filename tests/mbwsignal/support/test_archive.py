import struct
import zipfile
import zlib

import pytest

from mbwsignal import InputError
from mbwsignal.support import archive, zip_names


def explorers(path, names, page, extra=b""):
    """An archive whose names are in a code page, with nothing to say which."""
    encoded = [name.encode(page, "replace") for name in names]
    stand_ins = [chr(ord("q") + n) * len(name) for n, name in enumerate(encoded)]
    with zipfile.ZipFile(path, "w") as file:
        for stand_in in stand_ins:
            info = zipfile.ZipInfo(stand_in)
            info.extra = extra
            file.writestr(info, "text")
    content = path.read_bytes()
    for stand_in, name in zip(stand_ins, encoded, strict=True):
        content = content.replace(stand_in.encode(), name)
    path.write_bytes(content)
    return [member.relative_to(path).as_posix() for member in archive.members(path)]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp850", "Søren"),
        ("cp850", "Müller/ÅSA_1 João Ibáñez"),
        ("cp437", "Zoë"),
        ("cp865", "Bjørn ØSTBY"),
        ("cp852", "Dvořák"),
        ("cp852", "Michał Wałęsa"),
        ("cp857", "Şahin Yılmaz"),
        ("cp866", "Иванов_1"),
        ("cp932", "山田 表"),
        ("cp936", "张伟 王芳"),
        ("utf-8", "Søren"),
    ],
)
def test_names_are_read_in_the_code_page_that_spells_them(tmp_path, monkeypatch, page, names):
    pages = zip_names._CODE_PAGES
    monkeypatch.setattr("mbwsignal.support.zip_names._CODE_PAGES", pages[1:])  # On any computer.
    names = [f"{name}.txt" for name in names.split()]
    assert explorers(tmp_path / "a.zip", names, page) == names


def test_a_name_that_is_repeated_in_unicode_is_taken_from_there(tmp_path):
    field = struct.pack("<BL", 1, zlib.crc32("Michał.txt".encode("cp852"))) + "Michał.txt".encode()
    extra = struct.pack("<2H", 0x7075, len(field)) + field
    assert explorers(tmp_path / "a.zip", ["Michał.txt"], "cp852", extra) == ["Michał.txt"]


def test_an_archive_is_listed_once_however_many_members_are_read(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as file:
        for number in range(20):
            file.writestr(f"{number}.txt", str(number) * 50)
    listings, real = [], zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda file: listings.append(1) or real(file))
    assert [archive.read_member(path / f"{n}.txt") for n in range(20)] == [
        str(n).encode() * 50 for n in range(20)
    ]
    assert len(listings) == 1


def test_a_member_with_a_changed_byte_is_refused(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as file:
        file.writestr("a.txt", "flow 0.123")
    path.write_bytes(path.read_bytes().replace(b"0.123", b"0.723"))
    with pytest.raises(InputError, match="damaged"):
        archive.read_member(path / "a.txt")
