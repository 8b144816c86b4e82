"""A decision: the same update as a run, with one test due."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from mbwsignal.batch.across import is_applied
from mbwsignal.batch.duplicates import find_duplicates
from mbwsignal.batch.inputs.sources import printable
from mbwsignal.batch.reviews.log import Record
from mbwsignal.batch.run import finish
from mbwsignal.batch.update import Modelling, Update
from mbwsignal.core.derivation import Decision
from mbwsignal.quality.inputs import check_decision
from mbwsignal.study import Study
from mbwsignal.study.locks import publishing, running
from mbwsignal.study.reader import open_file, study_path
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Workers


def review_test(
    source: Path | str,
    test_id: str | None,
    decision: Decision | None,
    reviewer: str,
    modelling: Modelling,
) -> tuple[str, Study]:
    """Apply a decision or, for None, undo the latest: the test's, or else the study's.

    Returns the test's id and the study after it. The settings are those of the study file, even
    while a run with others is under way.
    """
    out = _folder(source)
    with publishing(out):
        update = Update(out, open_file(out), modelling, Workers(jobs=1))
        assert update.stored
        record = _record(update, test_id, decision, reviewer)
        test_id, name = record.test_id, update.log.add([record])
        update.derive()
        test = update.facts[test_id]
        if test.row["status"] == "error" or not is_applied(
            test.row, update.log.in_force()[test_id]
        ):
            why = test.kept[1] if test.kept else test.row["reason"]
            raise InputError(
                f"The decision on {test_id} was not stored, because it needs the recording: {why}"
                " If it has moved, run the study on the folder where it is now."
            )
        update.fit(only=update.log.tests_beyond(update.stored.records()))
        pending = update.study(with_views=False)
        update.log.write(name)
        try:
            update.publish(pending, with_views=False)
        except InputError as error:
            raise InputError(
                f"The decision on {test_id} is stored, but not yet shown. {error}"
            ) from error
    return test_id, Study(pending.file)


def save(source: Path | str, modelling: Modelling) -> pd.DataFrame:
    """Bring the CSV files up to date with the decisions, and make damaged tests' files again."""
    out = _folder(source)
    with running(out):
        with publishing(out):
            update = Update(out, open_file(out), modelling, Workers())
        assert update.stored
        update.cache.delete_damaged()
        update.derive()
        update.fit(only=update.log.tests_beyond(update.stored.records()))
        return finish(update, tell_changes=False)


def _folder(source: Path | str) -> Path:
    if not (path := study_path(source)).is_file():
        open_file(path)  # It says what is wrong.
    return path.resolve().parent


def _record(
    update: Update, test_id: str | None, decision: Decision | None, reviewer: str
) -> Record:
    if test_id is not None and test_id not in update.facts:
        raise InputError(f"{update.out} has no test {test_id!r}. Its ids are in results.csv.")
    if decision is None or test_id is None:
        if record := update.log.undoing(test_id, reviewer):
            return record
        raise InputError(f"{test_id or 'The study'} has no decision to undo.")
    check_decision(decision)
    if (last := decision.last_breath) is not None and (last < 1 or last != int(last)):
        raise InputError(f"last_breath is {last:g}. Give a whole number from 1 up.")
    note = printable(decision.note).replace("\0", "\ufffd")
    if key := update.config.key:
        key.require()  # Without it, a name in the note could not be hidden.
        note = key.disguise(note)
    is_copy = test_id in find_duplicates(update.facts, update.log.claims())
    return update.log.deciding(test_id, replace(decision, note=note), reviewer, is_copy)
