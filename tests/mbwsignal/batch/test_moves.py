"""Telling a moved study's inputs from a neighbour's."""

from mbwsignal.batch.moves import Move


def test_two_unreadable_files_do_not_show_that_the_inputs_came_too(tmp_path):
    (tmp_path / "new" / "a.txt").mkdir(parents=True)
    old = str(tmp_path / "old" / "a.txt")
    move = Move(str(tmp_path / "old" / "out"), tmp_path / "new" / "out", [old], {old: ""})
    assert move.rebase(old) == old


def test_a_study_from_windows_finds_its_inputs_and_their_lost_files(tmp_path):
    (tmp_path / "in").mkdir()
    move = Move(r"D:\lab\out", tmp_path / "out", [r"D:\lab\in"], {})
    assert move.rebase(r"D:\lab\in\gone.txt") == str(tmp_path / "in" / "gone.txt")
