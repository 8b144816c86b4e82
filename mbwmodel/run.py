"""The main job, from recordings to report, and its parts."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.report import write_report
from mbwmodel.settings import DEFAULTS, Settings
from mbwmodel.study.fit import DERIVING, FITTING
from mbwmodel.study.fit_settings import given_fit
from mbwmodel.study.mending import mends_study
from mbwmodel.study.misfit import misfit_notice
from mbwmodel.study.source import is_study
from mbwsignal.batch import (
    Paths,
    Request,
    copy_study,
    make_request,
    recall,
    save,
    update_study,
    warn,
)
from mbwsignal.study import STUDY_NAME, Study
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress, Workers


@checks_arguments
def run_study(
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
    """Derive, fit and report a folder of recordings: the work of ``mbw run``.

    It writes ``study.toml``, ``study.h5``, its tables and ``report.html``. Earlier inputs stay, and
    a file that cannot be used gets a row with the reason.

    Parameters
    ----------
    inputs
        Recordings, or folders of them. An empty list stands for all that the study has had.
    out
        The folder for results. It is made if need be.
    settings
        How to derive and fit. One that is left out keeps the value that the study remembers.
    review
        A ``review.csv`` of decisions to apply.
    own_settings, remove, relearn
        As for `mbwsignal.derive_study`.
    jobs
        Cores to use; by default all.
    scheduler
        The address of a Dask scheduler to send the work to.
    progress
        Called with the name of a stage, the items done, and the items in all. An exception that
        it raises cancels the run, and the next run takes up the finished work.

    Returns
    -------
    pandas.DataFrame
        The table of ``results.csv``: a row for each test, with its status, flags, and standard and
        model outcomes. Volumes are in mL.

    Examples
    --------
    >>> from mbwsignal import simulate_study
    >>> _ = simulate_study("recordings", subjects=1, trials=2)
    >>> from mbwmodel import Settings
    >>> fast = Settings.load(None, {"fit": {"engine": "fast"}})
    >>> run_study(["recordings"], "study", fast, jobs=1)["converged"].tolist()
    [True, True]
    """
    request = make_request(inputs, out, settings, review, own_settings, remove, relearn)
    request = replace(request, given=request.given | {"fit": given_fit(settings)})
    results = _fitted(request, Workers(jobs, scheduler, progress), search=True)
    write_report(request.out, jobs=jobs, progress=progress)
    return results


def derive_only(request: Request, workers: Workers) -> pd.DataFrame:
    """The work of ``mbw derive``: stored fits last, and no test gets a new one."""
    results = update_study(request, DERIVING, workers)
    _refresh_report(request.out, workers)
    return results


@checks_arguments
def fit_study(
    source: Path | str,
    out: Path | str,
    settings: Settings = DEFAULTS,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Fit each test of a study file or series CSV: the work of ``mbw fit``.

    Fits are stored in ``out/study.h5``; a source elsewhere is left as it is. A test is fitted again
    only if its series or the fit settings have changed.

    Parameters
    ----------
    source
        A study file, its folder, or a series CSV.
    out
        The folder for results. It is made if need be.
    settings
        Its ``fit`` section gives the model, prior, calibration, engine and seed. One that is left
        out keeps the value that the study remembers.
    jobs
        Cores to use; by default all.
    scheduler
        The address of a Dask scheduler to send the work to.
    progress
        Called with the name of a stage, the items done, and the items in all.

    Returns
    -------
    pandas.DataFrame
        The table of ``results.csv``: a row for each test, with its status, flags, and standard and
        model outcomes. Volumes are in mL.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=1, trials=2)
    >>> _ = derive_study(["recordings"], "study", jobs=1)
    >>> from mbwmodel import Settings
    >>> fast = Settings.load(None, {"fit": {"engine": "fast"}})
    >>> fit_study("study", "study", fast)["engine"].tolist()
    ['fast', 'fast']
    """
    source, request = Path(source).expanduser(), make_request([], out, DEFAULTS)
    fit, search = given_fit(settings), not is_study(source)
    if search:
        _refuse_to_mix(source, request.out)
        request = make_request([source], out, settings)
    elif not _is_same(source, request.out):
        earlier = recall(request.out).tables.get("fit")
        fit = {"calibration": None} | earlier | fit if earlier else fit
        mends_study(copy_study)(source, request.out)
    workers = Workers(jobs, scheduler, progress)
    results = _fitted(replace(request, given=request.given | {"fit": fit}), workers, search)
    _refresh_report(request.out, workers)
    return results


@checks_arguments
@mends_study
def save_decisions(source: Path | str) -> pd.DataFrame:
    """Bring the CSV files and any report up to date with `decide` and `undo`.

    Parameters
    ----------
    source
        A study file, or its folder.

    Returns
    -------
    pandas.DataFrame
        The table of ``results.csv``.

    Raises
    ------
    InputError
        While a run is writing the study. That run saves the decisions.

    Examples
    --------
    >>> from mbwsignal import Decision, derive_study, simulate_study
    >>> from mbwmodel import decide
    >>> _ = simulate_study("recordings", subjects=1, trials=1)
    >>> _ = derive_study("recordings", "study")
    >>> _ = decide("study", "S001_T1", Decision("reject"))
    >>> save_decisions("study")["review"].tolist()
    ['reject']
    """
    results = save(source, FITTING)
    path = Path(source).expanduser()
    _refresh_report(path.parent if path.is_file() else path, Workers())
    return results


def _fitted(request: Request, workers: Workers, search: bool) -> pd.DataFrame:
    results = update_study(request, FITTING, workers, search)
    if notice := misfit_notice(results):
        warn(notice)
    return results


def _refresh_report(out: Path, workers: Workers) -> None:
    if (out / "report.html").exists():
        write_report(out, jobs=workers.jobs, progress=workers.progress)


def _is_same(source: Path, out: Path) -> bool:
    return source.resolve() in (out, out / STUDY_NAME) and source.exists()


def _refuse_to_mix(table: Path, out: Path) -> None:
    """The table is most likely that study's own ``breaths.csv``."""
    if (out / STUDY_NAME).exists():
        with Study(out) as study:
            formats = {row["format"] for row in study.rows("results").values()}
        if formats - {"series", ""}:
            raise InputError(
                f"{study.path} holds recordings, so {table} is not added to it. To fit those, give "
                f"{study.path} as the source; to fit the table, use another output folder."
            )
