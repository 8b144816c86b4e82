"""Deriving a whole study, redoing only what has changed."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path

import pandas as pd

from mbwsignal.batch.identity import USABLE, find_duplicates
from mbwsignal.batch.jobs import Job, run_job
from mbwsignal.batch.notices import listed, warn
from mbwsignal.batch.plan import Plan, make_plan, no_such_input
from mbwsignal.batch.reference import reference_applies, z_scores
from mbwsignal.batch.review import stored_decision
from mbwsignal.batch.sensors import unusual_sensors
from mbwsignal.batch.sources import find_files
from mbwsignal.batch.subjects import NOBODY
from mbwsignal.batch.tables import write_tables
from mbwsignal.batch.visits import check_visits
from mbwsignal.settings import DEFAULTS, Settings
from mbwsignal.study import STUDY_NAME, Part, Row, StudyWriter
from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress, each

_WORTH_WORKERS = 100  # Fewer tests than this are done before new processes would have started.
_KEPT = "The result of an earlier run is kept:"
_RUN_FLAGS = (
    "source_missing",
    "source_unreadable",
    "review_outdated",
    "no_z_scores",
    "sensor_unusual",
)
_UNUSUAL = "Its sensor is unlike that of the study's other recordings:"
_NO_Z_SCORES = (
    "There are no z-scores: this test is not known to have the cross-talk correction of Spiroware "
    "3.3.1, without which nitrogen LCI reads about 12% higher. Derive it from its A-file, with the "
    "current correction."
)
_NO_TEST_FLAGS = {"no_breaths", "no_washout"}

_Kept = dict[str, tuple[str, str]]  # By test id: the flag, and why it was not derived again.


def derive_study(
    inputs: Sequence[Path | str] | Path | str,
    out: Path | str,
    settings: Settings = DEFAULTS,
    *,
    review: Path | str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Derive every file in or under ``inputs`` into ``out/study.h5``, and write its tables.

    Tests stored by earlier runs stay in the study. A file that cannot be used gets a row with the
    reason. Findings about the whole study are given as `StudyWarning`.

    Parameters
    ----------
    inputs
        Files and folders, or one of either.
    out
        The study's folder, which is made if need be.
    settings
        How to read, correct and judge the tests, and whose they are.
    review
        A CSV of a reviewer's decisions, by ``test_id``.
    jobs
        How many processes to use. Unset, a large study uses every core.
    scheduler
        The address of a Dask scheduler, to work there instead.
    progress
        Called with the step's name, the number of tests done, and the number due.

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
    expect("inputs", inputs, Iterable, PathLike)
    expect("out", out, str, PathLike)
    expect("settings", settings, Settings)
    if jobs is not None:
        expect("jobs", jobs, Integral)
    if progress is not None and not callable(progress):
        raise InputError("progress cannot be called. Give a function of three arguments.")
    paths = [_absolute(p) for p in ([inputs] if isinstance(inputs, str | Path) else inputs)]
    out = Path(out).expanduser().resolve()
    review = None if review is None else _absolute(review)
    if manifest := settings.study.manifest:
        manifest = _absolute(manifest)
        study = settings.study.model_copy(update={"manifest": manifest})
        settings = settings.model_copy(update={"study": study})
    found = find_files(paths, out, [path for path in (review, manifest) if path])
    if not (out / STUDY_NAME).exists():
        if found.absent:
            raise no_such_input(found.absent[0])
        if not found.files:
            raise InputError(f"There are no recordings in {listed(paths)}. Name their folder.")
    run = partial(_run, jobs=jobs, scheduler=scheduler, progress=progress)
    with StudyWriter(out / STUDY_NAME) as writer:
        plan = make_plan(found, out, writer.results, settings, review)
        kept = _derive(plan, writer, run)
        unusual = unusual_sensors(writer.results.values())
        for test_id, row in writer.results.items():
            _annotate(row, plan.jobs[test_id], kept.get(test_id), unusual.get(test_id))
        check_visits(writer.results.values(), settings.study)
    results = write_tables(out / STUDY_NAME)
    _warn_of(plan, writer.results, kept)
    return results


def _absolute(path: Path | str) -> Path:
    """Resolved, except that a link to a file keeps its own name."""
    expect("An input or review", path, str, PathLike)
    path = Path(path).expanduser()
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _run(
    due: Sequence[Job], jobs: int | None, scheduler: str | None, progress: Progress | None
) -> Iterator[Part]:
    jobs = 1 if jobs is None and len(due) < _WORTH_WORKERS else jobs
    return each(run_job, due, "Deriving", jobs=jobs, scheduler=scheduler, progress=progress)


def _derive(
    plan: Plan, writer: StudyWriter, run: Callable[[Sequence[Job]], Iterator[Part]]
) -> _Kept:
    """Bring the stored tests up to date, and return those that could not be."""
    rows = writer.results
    kept: _Kept = {}
    for test_id in plan.missing:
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
            if test_id in rows and _would_lose(rows[test_id], part.row):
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


def _would_lose(old: Row, new: Row) -> bool:
    """Whether a stored washout would give way to a file that has since been damaged."""
    if old["status"] == "error":
        return False
    emptied = (
        old["content_fingerprint"] != new["content_fingerprint"]
        and old["washout_fingerprint"]
        and not _NO_TEST_FLAGS.isdisjoint(str(new["flags"]).split(";"))
    )
    return new["status"] == "error" or bool(emptied)


def _annotate(row: Row, job: Job, kept: tuple[str, str] | None, unusual: str | None) -> None:
    """Refresh the columns that need no new derivation."""
    row |= {name: job.row[name] for name in NOBODY} if kept else job.row
    flags = [name for name in str(row["flags"]).split(";") if name and name not in _RUN_FLAGS]
    reason = str(row["reason"]).partition(_KEPT)[0].partition(_UNUSUAL)[0]
    reason = reason.replace(_NO_Z_SCORES, "").strip()
    lci, frc_ml, age_years, height_cm = (
        float(row.get(name, math.nan)) for name in ("lci", "frc_ml", "age_years", "height_cm")
    )
    scores = z_scores(lci, frc_ml, age_years, str(row["sex"]), height_cm)
    if not (reference_applies(row) or math.isnan(scores["lci_z"])):
        scores = dict.fromkeys(scores, math.nan)
        flags.append("no_z_scores")
        reason = f"{reason} {_NO_Z_SCORES}".strip()
    if unusual:
        flags.append("sensor_unusual")
        reason = f"{reason} {_UNUSUAL} {unusual}. Check the flow head and the export.".strip()
    if kept:
        flags.append(kept[0])
        reason = f"{reason} {_KEPT} {kept[1]}".strip()
    if row["review_fingerprint"] not in ("", row["content_fingerprint"]):
        flags.append("review_outdated")
    row |= {"flags": ";".join(flags), "reason": reason, **scores}


def _warn_of(plan: Plan, rows: Mapping[str, Row], kept: _Kept) -> None:
    if kept:
        warn(
            f"The files of {listed(sorted(kept))} are missing or unreadable. Their earlier results "
            "are kept, with the settings that they were made with."
        )
    if unheeded := [t for t in sorted(kept) if plan.jobs[t].decision != stored_decision(rows[t])]:
        warn(f"The review of {listed(unheeded)} was NOT applied. Restore the files and run again.")
    if outdated := [t for t, row in rows.items() if "review_outdated" in str(row["flags"])]:
        warn(f"The files of {listed(outdated)} have changed since their review, which still holds.")
    usable = {test_id: row for test_id, row in rows.items() if row["status"] in USABLE}
    if unknown := [test_id for test_id in plan.undescribed if test_id in usable]:
        warn(f"Neither manifest nor subject_pattern gives a subject for {listed(sorted(unknown))}.")
    corrections = [row["crosstalk"] for row in usable.values() if row["tracer"] == "N2"]
    if {"legacy", "current"} <= set(corrections):
        warn(
            f"Nitrogen results from before ({corrections.count('legacy')}) and after "
            f"({corrections.count('current')}) Spiroware 3.3.1's cross-talk correction are pooled. "
            "The older ones read about 10% higher in FRC and LCI. Derive all from A-files, or "
            "analyse them apart by the column crosstalk."
        )
