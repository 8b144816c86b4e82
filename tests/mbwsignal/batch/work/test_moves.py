"""Telling a moved study's inputs from a neighbour's."""

from mbwsignal.batch.work.moves import Move


def test_two_unreadable_files_do_not_show_that_the_inputs_came_too(tmp_path):
    (tmp_path / "new" / "a.txt").mkdir(parents=True)
    old = tmp_path / "old"
    assert not Move.seen(str(old / "out"), tmp_path / "new" / "out", {str(old / "a.txt"): ""}).whole
