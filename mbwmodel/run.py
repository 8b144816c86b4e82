"""The main job, from recordings to report."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.method import Method
from mbwmodel.report import write_report
from mbwmodel.settings import DEFAULTS, Settings
from mbwmodel.study.fit import fit_stored
from mbwsignal.batch import derive_study
from mbwsignal.study import STUDY_NAME
from mbwsignal.support.parallel import Progress


@checks_arguments
def run_study(
    inputs: Sequence[Path | str],
    out: Path | str,
    settings: Settings = DEFAULTS,
    *,
    review: Path | str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Derive, fit and report a folder of recordings: the work of ``mbw run``.

    It writes ``study.h5``, its tables and ``report.html``. Tests stored by earlier runs stay, and a
    file that cannot be used gets a row with the reason.

    Parameters
    ----------
    inputs
        Recordings, or folders of them.
    out
        The folder for results. It is made if need be.
    settings
        How to derive and fit.
    review
        A ``review.csv`` of decisions to apply.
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
    >>> from mbwsignal import simulate_study
    >>> _ = simulate_study("recordings", subjects=1, trials=2)
    >>> from mbwmodel import Settings
    >>> fast = Settings.load(None, {"fit": {"engine": "fast"}})
    >>> run_study(["recordings"], "study", fast, jobs=1)["converged"].tolist()
    [True, True]
    """
    method = Method.of(settings.fit)  # A bad prior should not wait until all is derived.
    derive_study(
        inputs, out, settings, review=review, jobs=jobs, scheduler=scheduler, progress=progress
    )
    results = fit_stored(Path(out) / STUDY_NAME, method, jobs, scheduler, progress)
    write_report(out, jobs=jobs, progress=progress)
    return results
