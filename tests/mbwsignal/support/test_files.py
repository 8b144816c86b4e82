import errno
import os

import pandas as pd
import pytest

from mbwsignal import InputError, StudyWarning
from mbwsignal.support.files import guarded_write
from mbwsignal.support.tables import write_csv

TABLE = pd.DataFrame({"test_id": ["a"], "lci": [6.5]})


def test_our_own_file_is_replaced_without_a_word(tmp_path, recwarn):
    for lci in (6.5, 7.5):
        write_csv(TABLE.assign(lci=lci), tmp_path / "results.csv")
    assert (pd.read_csv(tmp_path / "results.csv").lci[0], recwarn.list) == (7.5, [])


def test_a_file_or_folder_of_the_users_is_never_replaced(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"my,own\n1,2\n")
    (tmp_path / "b.csv").mkdir()
    for name in ("a.csv", "b.csv"):
        with pytest.raises(InputError, match=f"{name} was not written by mbw"):
            write_csv(TABLE, tmp_path / name)
    assert (tmp_path / "a.csv").read_bytes() == b"my,own\n1,2\n"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "b.csv"]


def test_our_file_with_the_users_edits_is_kept_aside(tmp_path):
    write_csv(TABLE, path := tmp_path / "results.csv")
    path.write_bytes(edited := b'\xef\xbb\xbf"test_id";"lci";"my note"\r\na;6,5;ask Jo\r\n')
    with pytest.warns(StudyWarning, match="It is kept as"):
        write_csv(TABLE, path)
    assert [kept.read_bytes() for kept in (tmp_path / "earlier-results").iterdir()] == [edited]


def test_a_failed_write_names_the_file_and_leaves_the_old_one(tmp_path):
    write_csv(TABLE, path := tmp_path / "results.csv")
    with pytest.raises(InputError, match=r"results.csv cannot be written \(No space"):  # noqa: SIM117
        with guarded_write(path) as scratch:
            scratch.write_bytes(b"half")
            raise OSError(errno.ENOSPC, "No space left on device")
    assert (pd.read_csv(path).lci[0], list(tmp_path.glob("*.partial"))) == (6.5, [])


def test_a_locked_file_is_tried_again_after_the_last_wait(tmp_path, monkeypatch):
    waits, replace = [], os.replace

    def locked_for_a_second_and_a_half(source, target):
        if sum(waits) < 1.5:
            raise PermissionError
        replace(source, target)

    monkeypatch.setattr("time.sleep", waits.append)
    monkeypatch.setattr("os.replace", locked_for_a_second_and_a_half)
    write_csv(TABLE, tmp_path / "results.csv")
    assert pd.read_csv(tmp_path / "results.csv").lci[0] == 6.5
