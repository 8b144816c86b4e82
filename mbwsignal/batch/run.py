"""Deriving a whole study, redoing only what has changed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path

import pandas as pd

from mbwsignal.batch.changes import record_changes
from mbwsignal.batch.findings import Kept, list_others, warn_of, why_changed
from mbwsignal.batch.inputs.drive import OTHER_FILES
from mbwsignal.batch.inputs.identity import find_duplicates
from mbwsignal.batch.notices import warn
from mbwsignal.batch.people.visits import check_visits
from mbwsignal.batch.reviews.decisions import in_force, unlogged
from mbwsignal.batch.tables import write_tables
from mbwsignal.batch.work.annotation import annotate
from mbwsignal.batch.work.jobs import Fitter, Job, run_job, would_lose
from mbwsignal.batch.work.matching import trial_counts
from mbwsignal.batch.work.plan import Plan, make_plan, reviewed
from mbwsignal.batch.work.request import Request, make_request
from mbwsignal.batch.work.review_files import take_reviews
from mbwsignal.batch.work.sensors import unusual_sensors
from mbwsignal.core.derivation import Decision
from mbwsignal.settings import DEFAULTS, Settings
from mbwsignal.study import STUDY_NAME, Part, Study, StudyWriter
from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress, each

_WORTH_WORKERS = 100  # Fewer tests than this are done before new processes would have started.
_TO_KEEP_THEM = (
    " To keep a batch at its earlier values, run its folder with its earlier settings and "
    "--own-settings."
)

_Run = Callable[[Sequence[Job]], Iterator[Part]]


def derive_study(
    inputs: Sequence[Path | str] | Path | str,
    out: Path | str,
    settings: Settings = DEFAULTS,
    *,
    review: Path | str | None = None,
    own_settings: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Derive every file in or under ``inputs`` into ``out/study.h5``, and write its tables.

    Tests stored by earlier runs stay in the study. A recording that cannot be used gets a row with
    the reason, and other documents are listed in ``other-files.csv``.
    Findings about the whole study, such as stored results that changed, are given as
    `StudyWarning`.

    Parameters
    ----------
    inputs
        Files and folders, or one of either. An empty list stands for all that the study has had.
    out
        The study's folder, which is made if need be.
    settings
        How to read, correct and judge the tests, and whose they are. The study remembers them:
        one that is left out keeps the value that it was last given.
    review
        A CSV of a reviewer's decisions, by ``test_id``.
    own_settings
        Whether ``settings`` are for the tests in ``inputs`` alone, now and in later runs.
    jobs
        How many processes to use. Unset, a large study uses every core.
    scheduler
        The address of a Dask scheduler, to work there instead.
    progress
        Called with the step's name, the number of tests done, and the number due. An exception
        that it raises cancels the run, and the next run takes up the finished work.

    Returns
    -------
    pandas.DataFrame
        The table ``results.csv``, with a row for each test.

    Raises
    ------
    InputError
        For a wrong call, manifest or review. The study is then left as it was.

    Examples
    --------
    >>> import tempfile
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = simulate_recording(Lung(), Breathing()).write(f"{folder}/infant.txt")
    ...     results = derive_study([path], f"{folder}/study")
    >>> results["test_id"].tolist()
    ['infant']
    """
    if jobs is not None:
        expect("jobs", jobs, Integral)
    if progress is not None and not callable(progress):
        raise InputError("progress cannot be called. Give a function of three arguments.")
    request = make_request(inputs, out, settings, review, own_settings)
    return write_study(request, jobs, scheduler, progress)


def write_study(
    request: Request,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress | None,
    fit: Fitter | None = None,
) -> pd.DataFrame:
    """The work of `derive_study`. With many new tests, the workers ``fit`` each as they go."""
    path, notice = request.out / STUDY_NAME, ""

    def run(due: Sequence[Job]) -> Iterator[Part]:
        few = len(due) < _WORTH_WORKERS
        new = all(job.test_id not in writer.results for job in due)
        work, n = partial(run_job, fit=fit if new and not few else None), 1 if few else None
        return each(
            work,
            due,
            "Deriving",
            jobs=n if jobs is None else jobs,
            scheduler=scheduler,
            progress=progress,
        )

    with StudyWriter(path, resumes=["results"]) as writer:
        writer.log += unlogged(writer.log, writer.results)
        plan, kept = _update_found(request, writer, run)
        entries, memory = take_reviews(request, plan, writer.results, writer.log)
        writer.log += entries
        writer.memory["derive"] = memory.stored(plan.key)
        if plan.key:
            plan.key.save(plan.sources)
        if entries:
            kept = _update(plan, writer, run)
        if writer.catch_up():
            kept = _update(plan, writer, run)
        if path.exists():
            with Study(path) as before:
                why = partial(why_changed, before, plan)
                notice = record_changes(before, "results", writer.results, why)
        writer.commit()
        if notice:
            warn(notice + _TO_KEEP_THEM * (memory.settings != request.memory.settings))
        list_others(plan, request.out / OTHER_FILES)
        results = write_tables(path)
    warn_of(plan, writer.results, kept, in_force(writer.log))
    return results


def _update_found(request: Request, writer: StudyWriter, run: _Run) -> tuple[Plan, Kept]:
    """Plan and derive. How many trials a file holds shows only then, so it may take two rounds."""
    while True:
        plan, counts = make_plan(request, writer.results), trial_counts(writer.results)
        if not plan.jobs and not writer.path.exists():
            raise request.no_recordings()
        if plan.key:
            plan.key.save(plan.sources)
        kept = _update(plan, writer, run)
        if trial_counts(writer.results).keys() <= counts.keys():
            return plan, kept
        request = replace(request, memory=plan.memory)


def _update(plan: Plan, writer: StudyWriter, run: _Run) -> Kept:
    """Bring the stored tests up to date, and return those that could not be."""
    rows, decisions = writer.results, in_force(writer.log)
    jobs = {
        test_id: reviewed(job, decisions.get(test_id, Decision()), rows.get(test_id, {}))
        for test_id, job in plan.jobs.items()
    }
    kept = _derive(replace(plan, jobs=jobs), writer, run)
    unusual = unusual_sensors(rows.values())
    for test_id, row in rows.items():
        annotate(row, jobs[test_id], kept.get(test_id), unusual.get(test_id))
    check_visits(rows.values(), plan.memory.settings_of().study)
    return kept


def _derive(plan: Plan, writer: StudyWriter, run: _Run) -> Kept:
    rows = writer.results
    kept: Kept = {}
    for test_id in plan.missing & rows.keys():
        if rows[test_id]["status"] == "error" or rows[test_id]["duplicate_of"]:
            del rows[test_id]  # It held no result of its own.
        else:
            kept[test_id] = "source_missing", "its file is gone, or no longer gives this test."
    settled = {test_id for test_id, row in rows.items() if row["status"] != "error"}

    def update(jobs: Sequence[Job]) -> None:
        stored = {test_id: row["fingerprint"] for test_id, row in rows.items()}
        due = [j for j in jobs if j.test_id not in kept and j.fingerprint != stored.get(j.test_id)]
        for part in run(due):
            test_id = str(part.row["test_id"])
            if test_id in rows and would_lose(rows[test_id], part.row):
                kept[test_id] = "source_unreadable", str(part.row["reason"])
            else:
                writer.add(part)

    present = {t: job for t, job in plan.jobs.items() if t not in plan.missing}
    update(list(present.values()))
    # Repeats show only once their breaths are known, so these few are derived a second time.
    sources = {t: job.source for t, job in present.items() if t not in kept}
    repeats = find_duplicates(sources, rows, settled)
    changed = [t for t in sources if repeats.get(t, "") != rows[t]["duplicate_of"]]
    update([replace(present[t], duplicate_of=repeats.get(t, "")) for t in changed])
    return kept
