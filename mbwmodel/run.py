"""The main job, from recordings to report."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mbwmodel.fitting.method import Method
from mbwmodel.report import write_report
from mbwmodel.settings import DEFAULTS, Settings
from mbwmodel.study.fit import fit_stored
from mbwsignal.batch import derive_study
from mbwsignal.study import STUDY_NAME
from mbwsignal.support.parallel import Progress


def run_study(
    inputs: Sequence[Path | str],
    out: Path | str,
    settings: Settings = DEFAULTS,
    *,
    review: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Derive, fit and report the recordings in ``inputs``. Returns the table of ``results.csv``."""
    method = Method.of(settings.fit)  # A bad prior should not wait until all is derived.
    derive_study(
        inputs, out, settings, review=review, jobs=jobs, scheduler=scheduler, progress=progress
    )
    results = fit_stored(Path(out) / STUDY_NAME, method, jobs, scheduler, progress)
    write_report(out, jobs=jobs, progress=progress)
    return results
