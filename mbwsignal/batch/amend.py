"""One decision, stored and applied at once, whatever else is working on the study."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from mbwsignal.batch.inputs.pseudonyms import Key
from mbwsignal.batch.inputs.sources import Source, inspect, printable
from mbwsignal.batch.people.subjects import NOBODY
from mbwsignal.batch.people.visits import check_visits
from mbwsignal.batch.reviews.decisions import in_force, new_entry, standing, unlogged
from mbwsignal.batch.reviews.review import review_columns, stored_decision
from mbwsignal.batch.work.annotation import annotate
from mbwsignal.batch.work.jobs import Fitter, Job, run_job, would_lose
from mbwsignal.batch.work.matching import stored_files
from mbwsignal.batch.work.memory import recall_moved
from mbwsignal.batch.work.moves import Move
from mbwsignal.batch.work.plan import key_for, origins_of, provenance, reviewed
from mbwsignal.batch.work.sensors import unusual_sensors
from mbwsignal.core.derivation import Decision
from mbwsignal.quality.inputs import check_decision
from mbwsignal.settings import Settings
from mbwsignal.study import Row, Study, amend, amending, filled, results_table
from mbwsignal.support import archive
from mbwsignal.support.errors import InputError


def review_test(
    source: Path,
    test_id: str | None,
    decision: Decision | None,
    reviewer: str,
    fitter: Callable[[Study], Fitter | None],
) -> tuple[str, pd.DataFrame]:
    """Apply a decision or, for None, undo the latest: the test's, or else the study's.

    Returns the test's id, and the rows of ``results.csv`` for its visit. ``fitter`` says how
    the study is fitted, if at all.
    """
    with Study(source) as study:
        path = study.path.resolve()
    with amending(path), Study(path) as study:
        rows, log = study.rows("results"), study.decisions()
        memory, move = recall_moved(path.parent)
        entries, undoes = unlogged(log, rows), ""
        if decision is None:
            test_id, decision, undoes = _undone([*log, *entries], test_id)
        if test_id not in rows:
            raise InputError(f"{path} has no test {test_id!r}. Its ids are in results.csv.")
        key = key_for(path.parent, rows, memory.pseudonyms)
        decision = _checked(decision, key)
        own = Settings(**study.settings(test_id))
        job = _job(rows[test_id], own, memory.settings_of(), key, move)
        job = reviewed(job, decision, rows[test_id])
        test = run_job(job, fitter(study))
        if test.row["status"] == "error" or would_lose(rows[test_id], test.row):
            raise InputError(f"The decision on {test_id} was not stored. {test.row['reason']}")
        visit = _visit(rows, test.row)
        was = {t: filled(row) for t, row in visit.items()}
        annotate(test.row, job, None, unusual_sensors((rows | visit).values()).get(test_id))
        check_visits(visit.values(), job.settings.study)
        others = {
            t: {name: value for name, value in row.items() if value != was[t].get(name)}
            for t, row in visit.items()
            if t != test_id
        }
        fits = study.rows("fits") | {test_id: test.fit_row or {}}
        entries.append(new_entry(test_id, decision, printable(reviewer), undoes=undoes))
        amend(path, test, entries, others)
    return test_id, results_table(visit, fits)


def _undone(log: list[Row], test_id: str | None) -> tuple[str, Decision, str]:
    """The test, its decision before the latest that stands, and that one's entry."""
    entries = [entry for entry in standing(log) if test_id in (None, entry["test_id"])]
    if not entries:
        raise InputError(f"{test_id or 'The study'} has no decision to undo.")
    *earlier, last = entries
    test_id = str(last["test_id"])
    return test_id, in_force(earlier).get(test_id, Decision()), str(last["entry"])


def _checked(decision: Decision, key: Key | None) -> Decision:
    """The decision as a later run will read it back."""
    check_decision(decision)
    if (last := decision.last_breath) is not None and (last < 1 or last != int(last)):
        raise InputError(f"last_breath is {last:g}. Give a whole number from 1 up.")
    note = printable(decision.note).replace("\0", "\ufffd")
    return stored_decision(
        review_columns(replace(decision, note=key.disguise(note) if key else note))
    )


def _job(row: Row, own: Settings, of_study: Settings, key: Key | None, move: Move) -> Job:
    test_id = str(row["test_id"])
    origins = origins_of({test_id: row}, key, move)
    origin, path = origins[test_id], Path(origins[test_id][0])
    found = inspect(path, stored_files({test_id: row}, origins)) if archive.is_file(path) else []
    source = next((s for s in found if isinstance(s, Source) and s.origin == origin), None)
    if source is None:
        raise InputError(
            f"The decision on {test_id} was not stored, because {path} is gone. "
            "Restore it, or run the study on the folder where it is now."
        )
    columns = {name: row[name] for name in NOBODY if name in row}
    columns |= provenance(test_id, source, hidden=key is not None)
    settings = own.model_copy(update={"study": of_study.study})
    return Job(test_id, source, settings, Decision(), str(row["duplicate_of"]), columns)


def _visit(rows: Mapping[str, Row], new: Row) -> dict[str, Row]:
    """The rows of the test's visit, with its ``new`` one in place."""
    visit = {
        test_id: row
        for test_id, row in rows.items()
        if new["subject"] and (row["subject"], row["visit"]) == (new["subject"], new["visit"])
    }
    return visit | {str(new["test_id"]): new}
