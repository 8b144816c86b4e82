"""A run: the update of a whole study, with its inputs looked through afresh."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path

import pandas as pd

from mbwsignal.batch.changes import record_changes
from mbwsignal.batch.config import Config, read_config
from mbwsignal.batch.finding import Found, no_recordings
from mbwsignal.batch.notices import listed, warn
from mbwsignal.batch.remarks import warn_of_files, warn_of_tests
from mbwsignal.batch.request import Paths, Request, make_request
from mbwsignal.batch.reviews.taking import take_reviews
from mbwsignal.batch.survey import warn_if_unfinished
from mbwsignal.batch.update import Modelling, Update
from mbwsignal.formats.documents import REVIEW_NAME
from mbwsignal.settings import DEFAULTS, Settings
from mbwsignal.study import SETTINGS_NAME, STUDY_NAME, Study
from mbwsignal.study.file import StudyFile
from mbwsignal.study.locks import publishing, running
from mbwsignal.study.reader import open_file
from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import DamagedError, InputError, WriteError
from mbwsignal.support.files import atomic_write, set_aside
from mbwsignal.support.parallel import Progress, Workers


def derive_study(
    inputs: Paths,
    out: Path | str,
    settings: Settings = DEFAULTS,
    *,
    review: Path | str | None = None,
    own_settings: bool = False,
    remove: Paths = (),
    relearn: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Derive every file in or under ``inputs`` into ``out/study.h5``, and write its tables.

    The inputs join those that ``out/study.toml`` lists. A recording that cannot be used gets a row
    with the reason, and other documents are listed in ``other-files.csv``.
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
        Whether ``settings`` are for what lies under ``inputs`` alone, now and in later runs.
    remove
        Files and folders to take out of the study. Nothing is deleted from them.
    relearn
        Whether the study learns from its tests again now, and not only once they have doubled.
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
    request = make_request(inputs, out, settings, review, own_settings, remove, relearn)
    return update_study(request, Modelling(), Workers(jobs, scheduler, progress))


def update_study(
    request: Request, modelling: Modelling, workers: Workers, search: bool = True
) -> pd.DataFrame:
    """Bring a study and its tables up to date, and return ``results.csv``.

    Unless it is to ``search`` the inputs, the tests and their settings are those of the study
    file, and only the ``[fit]`` table is new.
    """
    out = request.out
    with _tidy_if_refused(out), running(out):
        with publishing(out):
            update = Update(out, _stored(out), modelling, workers)
        search = search or update.stored is None
        update.cache.delete_damaged()
        with _undone_if_refused(out / SETTINGS_NAME):
            _settle(update, request, search)
            if search:
                found = update.find(request.relearn)
                if not update.facts:
                    raise no_recordings(update.config, found)
                update.read_decisions()  # Deriving takes a while, and reviewers go on.
                key, named = update.config.key, request.review
                reviews = _review_files(update.config, found)
                take_reviews(update.log, update.facts, reviews, named, key.disguise if key else str)
        update.derive()
        update.learn("series", request.relearn)
        update.fit()
        update.learn("results", request.relearn)
        return finish(update, tell_changes=True)


def finish(update: Update, tell_changes: bool) -> pd.DataFrame:
    """Take in the decisions that were made meanwhile, and write everything."""
    update.workers = replace(update.workers, progress=None)  # It is too late to cancel.
    with publishing(update.out):
        known = set(update.log.texts)
        update.stored = update.stored and open_file(update.out)
        update.read_decisions()
        update.derive()
        update.fit(only=update.log.tests_beyond(known))
        before, pending = update.stored, update.study(with_views=True)
        notice = ""
        if (
            tell_changes
            and before
            and before.attribute("moment") != pending.file.attribute("moment")
        ):
            notice = record_changes(Study(before), Study(pending.file))
        update.publish(pending, with_views=True)
        # Only a run that has looked through the inputs knows that no other file is finished work.
        update.cache.keep_only(pending.in_use, all_tests=update.found is not None)
    if notice:
        warn(notice)
    if damaged := update.log.damaged:
        warn(
            f"The decisions in {listed(damaged)} are damaged, and are NOT applied. "
            "Decide again, and delete those files."
        )
    if update.found:
        warn_of_files(update.found, update.config, update.origins)
    else:
        warn_if_unfinished(update.out)
    if tell_changes:
        warn_of_tests(pending.outcome.rows, pending.outcome.visits, update.config.settings)
    return Study(pending.file).results()


def _stored(out: Path) -> StudyFile | None:
    """The study file. One that is lost or damaged is made again, if ``study.toml`` is there."""
    path = out / STUDY_NAME
    try:
        return open_file(path)
    except DamagedError:
        if path.exists():
            warn(f"{path} was damaged or edited, and is made again. It is now {set_aside(path)}.")
    except InputError:
        if path.exists():
            raise
    return None


def _settle(update: Update, request: Request, search: bool) -> None:
    """Change ``study.toml`` as asked, before any work starts."""
    path = update.out / SETTINGS_NAME
    if update.facts and not path.exists():
        lost = f"{path} is lost, and so is the study file. Give any settings again."
        warn(f"{path} was missing, and is restored from the study file." if update.stored else lost)
    config = read_config(update.out, update.stored.memory() if update.stored else {}, update.rows)
    if search:
        # The study file knows where its tests lay when it was written, whatever has moved since.
        update.origins = config.origins() | (update.origins if update.stored else {})
        update.config = config
    elif "fit" in config.tables:
        update.config.tables["fit"] = config.tables["fit"]
    request.apply(update.config)
    settle, tables = update.modelling.settle, update.config.tables
    if settle and "fit" in tables:
        tables["fit"] = settle(tables["fit"], update.out)
    update.config.save()


def _review_files(config: Config, found: Found) -> list[Path]:
    beside = (path for path in config.out.iterdir() if REVIEW_NAME.fullmatch(path.name))
    return [*map(Path, config.paths("reviews")), *found.files.reviews, *beside]


@contextmanager
def _undone_if_refused(path: Path) -> Iterator[None]:
    """A wrong call leaves ``study.toml`` as it was. One that is cancelled keeps its choices."""
    before = path.read_bytes() if path.is_file() else None
    try:
        yield
    except InputError as error:
        if isinstance(error, WriteError):  # The call was right, and the disk is at fault.
            raise
        if before is None:
            path.unlink(missing_ok=True)
        elif path.read_bytes() != before:
            with atomic_write(path, durable=True) as scratch:
                scratch.write_bytes(before)
        raise


@contextmanager
def _tidy_if_refused(out: Path) -> Iterator[None]:
    """A wrong call makes no folder."""
    is_new = not out.exists()
    try:
        yield
    except InputError:
        with suppress(OSError):
            if is_new and all(path.suffix == ".lock" for path in out.iterdir()):
                for lock in out.iterdir():
                    lock.unlink()
                out.rmdir()
        raise
