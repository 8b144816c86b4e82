"""Fitting every test of a study."""

import hashlib
import json
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import pandas as pd

from mbwmodel.engines.runtimes.interface import ToolchainError
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.method import Method
from mbwmodel.settings import DEFAULTS, Settings
from mbwmodel.study.memory import FitMemory
from mbwmodel.study.misfit import misfit_notice
from mbwmodel.study.phases import compare_phases
from mbwmodel.study.source import is_study
from mbwmodel.study.stored import for_visit, stored
from mbwsignal.batch import derive_study, moved, record_changes, warn, write_tables
from mbwsignal.core.series import Series
from mbwsignal.study import (
    MBW_VERSION,
    STUDY_NAME,
    Fitted,
    Part,
    Row,
    Study,
    StudyWriter,
    filled,
    pack_fit,
    series_digest,
)
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress, each

_CAUSES = (
    "model",
    "prior",
    "prior_digest",
    "calibration_digest",
    "engine",
    "engine_version",
    "seed",
)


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
    source, path = Path(source), Path(out) / STUDY_NAME
    fitted_here = FitMemory.at(path)
    memory = FitMemory.at(source) if is_study(source) and not fitted_here.settings else fitted_here
    memory = memory.changed(settings.fit)
    memory.method()  # A prior that does not suit the model is refused before any work.
    if is_study(source):
        _bring(source, path)
    else:
        _refuse_to_mix(source, path)
        derive_study([source], out, settings, jobs=jobs, progress=progress)
    return fit_stored(path, memory, jobs, scheduler, progress)


def _refuse_to_mix(table: Path, path: Path) -> None:
    """Adding a table would derive the stored recordings again, without their own settings."""
    if path.exists():
        with Study(path) as study:
            formats = {row["format"] for row in study.rows("results").values()}
        if formats - {"series", ""}:
            raise InputError(
                f"{path} holds recordings, so {table} is not added to it. To fit those, give "
                f"{path} as the source; to fit the table, use another output folder."
            )


def _bring(source: Path, path: Path) -> None:
    """Make the study at ``path`` hold what ``source`` holds, without losing any test."""
    with Study(source) as study:
        source, wanted = study.path, study.results()
    if path.exists():
        if path.samefile(source):
            return
        with Study(path) as study:
            present = study.results()
        if not _holdings(present) <= _holdings(wanted):
            raise InputError(
                f"{path} holds tests or review decisions that {source} does not, and would lose "
                "them. Use another output folder."
            )
        with Study(source) as theirs, Study(path) as ours:
            if json.dumps(theirs.rows("results")) == json.dumps(ours.rows("results")):
                return
    with StudyWriter(path) as writer:
        writer.become(source)


def _holdings(results: pd.DataFrame) -> set[tuple[str, ...]]:
    """Each file in a study, and each review of one."""
    files, reviews = (
        results.get("sha256", ()),
        results.filter(regex="^review").astype(object).fillna(""),
    )
    decided = zip(files, reviews.astype(str).to_numpy().tolist(), strict=True)
    return {(file,) for file in files} | {(file, *cells) for file, cells in decided if any(cells)}


def fit_stored(
    path: Path,
    memory: FitMemory,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> pd.DataFrame:
    """Fit those tests of the study file whose stored fit is missing or out of date."""
    run = partial(each, label="Fitting", jobs=jobs, scheduler=scheduler, progress=progress)

    def fit_due() -> None:
        tied = {t: (f["series_sha256"], f.get("fit_fingerprint")) for t, f in writer.fits.items()}
        marks = {whole: _fingerprint(method, whole) for whole in (True, False)}
        due = [
            test_id
            for test_id, row in writer.results.items()
            if row["series_sha256"]
            and tied.get(test_id) != (row["series_sha256"], marks[row["status"] == "ok"])
        ]
        with Study(path) as study:
            tests = [(test_id, series) for test_id in due if (series := study.series(test_id))]
        for part in run(
            partial(_packed_fit, method), tests, threads=method.suits_threads(len(tests))
        ):
            writer.add(part)

    with StudyWriter(path, resumes=["fits"]) as writer:
        with Study(path) as study:
            memory = replace(memory, phases=compare_phases(study, memory.phases, jobs))
        writer.memory["fit"], method = asdict(memory), memory.method()
        fit_due()
        if writer.catch_up():
            fit_due()
        with Study(path) as before:
            notice = record_changes(before, "fits", writer.fits, partial(_why, before))
        writer.commit()
        if notice:
            warn(notice)
        results = write_tables(path)
    if notice := misfit_notice(results):
        warn(notice)
    return results


def _why(before: Study, old: Row, new: Row) -> str:
    """What changed a test's fit."""
    names = [n for n in _CAUSES if filled(old).get(n) != filled(new).get(n)]
    causes = [moved(name, old.get(name), new.get(name)) for name in names]
    if (fit := before.fit(str(old["test_id"]))) and fit.attributes["mbw_version"] != MBW_VERSION:
        causes.append(moved("mbw", fit.attributes["mbw_version"], MBW_VERSION))
    if not causes and "from_washin" in str(new.get("flags")):
        return "the study's complete tests changed the agreement between wash-in and washout"
    if not old.get("fit_fingerprint"):
        causes.append("its sampler had failed")
    return " and ".join(causes) or "the complete tests now show another agreement of the phases"


def _fingerprint(method: Method, complete: bool) -> str:
    phases = None if complete else asdict(method.phases)
    how = json.dumps([method.provenance, phases, MBW_VERSION], sort_keys=True)
    return hashlib.sha256(how.encode()).hexdigest()[:16]


def fit_if_complete(method: Method, test: tuple[str, Series]) -> Fitted | None:
    """An incomplete test's fit must wait for what the study's complete ones say of the phases."""
    return None if test[1].end_breath() is None else fit_test(method, test)


def _packed_fit(method: Method, test: tuple[str, Series]) -> Part:
    return pack_fit(*fit_test(method, test))


def fit_test(method: Method, test: tuple[str, Series]) -> Fitted:
    """One test's fit and its row, or a row that says why it has none."""
    test_id, series = test
    fingerprint = _fingerprint(method, series.end_breath() is not None)
    row: Row = {"test_id": test_id, "series_sha256": series_digest(series)}
    try:
        posterior = method.fit(series)
    except ToolchainError:  # Every other test would fail in the same way.
        raise
    except InputError as error:
        failure: Row = {"flags": "not_fitted", "reason": str(error), "fit_fingerprint": fingerprint}
        return None, row | method.provenance | failure | for_visit(series, method)
    except (RuntimeError, ArithmeticError, ValueError) as error:  # With no fingerprint: try again.
        failure = {"flags": "not_fitted", "reason": f"The sampler failed: {error}"}
        return None, row | method.provenance | failure
    fit, columns = stored(posterior, method)
    columns |= for_visit(series, method, posterior)
    return fit, row | columns | {"fit_fingerprint": fingerprint}
