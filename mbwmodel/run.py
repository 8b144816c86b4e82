"""The main job, from recordings to report."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

import mbwsignal
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.report import write_report
from mbwmodel.settings import DEFAULTS, Settings
from mbwmodel.study.fit import fit_if_complete, fit_stored
from mbwmodel.study.memory import FitMemory
from mbwsignal.batch import make_request, write_study
from mbwsignal.study import STUDY_NAME
from mbwsignal.support.parallel import Progress


@checks_arguments
def run_study(
    inputs: Sequence[Path | str],
    out: Path | str,
    settings: Settings = DEFAULTS,
    *,
    review: Path | str | None = None,
    own_settings: bool = False,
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
        Recordings, or folders of them. An empty list stands for all that the study has had.
    out
        The folder for results. It is made if need be.
    settings
        How to derive and fit. One that is left out keeps the value that the study remembers.
    review
        A ``review.csv`` of decisions to apply.
    own_settings
        Whether the settings for deriving are for the tests in ``inputs`` alone.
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
    path = Path(out).expanduser() / STUDY_NAME
    memory = FitMemory.at(path).changed(settings.fit)
    method = memory.method()  # A bad prior should not wait until all is derived.
    request = make_request(inputs, out, settings, review, own_settings)
    # Stan takes far longer than deriving, so it has a stage of its own.
    fit = None if method.runtime else partial(fit_if_complete, method)
    write_study(request, jobs, scheduler, progress, fit)
    results = fit_stored(path, memory, jobs, scheduler, progress)
    write_report(out, jobs=jobs, progress=progress)
    return results


def simulate_demo(out: Path) -> Path:
    """Write the demo's twelve recordings into a folder under ``out``, and return that."""
    artefacts = ("waking", "sigh", "leak")
    mbwsignal.simulate_study(out / "recordings", 4, 3, artefact_share=1 / 3, artefacts=artefacts)
    return out / "recordings"
