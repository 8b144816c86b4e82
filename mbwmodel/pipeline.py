"""Whole studies: fitting every test, and the main job from recordings to report."""

import hashlib
import json
import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from mbwmodel.cohort.members import is_study
from mbwmodel.engines.runtime import ToolchainError
from mbwmodel.fit import Method
from mbwmodel.report import write_report
from mbwmodel.settings import DEFAULTS, Settings
from mbwsignal.batch import derive_study, write_tables
from mbwsignal.core.series import Series
from mbwsignal.study import STUDY_NAME, Part, Row, Study, StudyWriter, pack_fit, series_digest
from mbwsignal.study.layout import MBW_VERSION
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress, each
from mbwsignal.support.tables import replacing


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
    results = _fit_stored(Path(out) / STUDY_NAME, method, jobs, scheduler, progress)
    write_report(out, jobs=jobs, progress=progress)
    return results


def fit_study(
    source: Path | str,
    out: Path | str,
    settings: Settings = DEFAULTS,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Fit each test of a study file or series CSV. Returns the table of ``results.csv``.

    Fits are stored in ``out/study.h5``; a source elsewhere is left as it is. A test is fitted
    again only if its series or the fit settings have changed.
    """
    method, source, path = Method.of(settings.fit), Path(source), Path(out) / STUDY_NAME
    if is_study(source):
        _bring(source, path)
    else:
        _refuse_to_mix(source, path)
        derive_study([source], out, settings, jobs=jobs, progress=progress)
    return _fit_stored(path, method, jobs, scheduler, progress)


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
    with StudyWriter(path):
        pass  # Refuses while another run writes there, and leaves no journal behind.
    with replacing(path) as scratch:
        shutil.copyfile(source, scratch)


def _holdings(results: pd.DataFrame) -> set[tuple[str, ...]]:
    """Each file in a study, and each review of one."""
    files, reviews = (
        results.get("sha256", ()),
        results.filter(regex="^review").astype(object).fillna(""),
    )
    decided = zip(files, reviews.astype(str).to_numpy().tolist(), strict=True)
    return {(file,) for file in files} | {(file, *cells) for file, cells in decided if any(cells)}


def _fit_stored(
    path: Path, method: Method, jobs: int | None, scheduler: str | None, progress: Progress | None
) -> pd.DataFrame:
    how = json.dumps([method.provenance, MBW_VERSION], sort_keys=True)
    fingerprint = hashlib.sha256(how.encode()).hexdigest()[:16]
    with StudyWriter(path):
        pass  # Takes up what a killed run left, so that every series can be read.
    with StudyWriter(path) as writer:
        due = [
            test_id
            for test_id, row in writer.results.items()
            if row["series_sha256"]
            and writer.fits.get(test_id, {}).get("fit_fingerprint") != fingerprint
        ]
        with Study(path) as study:
            tests = [(test_id, series) for test_id in due if (series := study.series(test_id))]
        work, threads = partial(_fit_test, method, fingerprint), method.suits_threads(len(tests))
        for part in each(
            work,
            tests,
            "Fitting",
            jobs=jobs,
            threads=threads,
            scheduler=scheduler,
            progress=progress,
        ):
            writer.add(part)
    return write_tables(path)


def _fit_test(method: Method, fingerprint: str, test: tuple[str, Series]) -> Part:
    test_id, series = test
    row: Row = {"test_id": test_id, "series_sha256": series_digest(series)}
    try:
        posterior = method.fit(series)
    except ToolchainError:  # Every other test would fail in the same way.
        raise
    except InputError as error:
        failure: Row = {"flags": "not_fitted", "reason": str(error), "fit_fingerprint": fingerprint}
        return pack_fit(None, row | method.provenance | failure)
    except (RuntimeError, ArithmeticError, ValueError) as error:  # With no fingerprint: try again.
        failure = {"flags": "not_fitted", "reason": f"The sampler failed: {error}"}
        return pack_fit(None, row | method.provenance | failure)
    prior = method.prior.model_dump_json(exclude={"tests"}) if method.prior else ""
    calibration = method.calibration.model_dump_json() if method.calibration else ""
    stored = posterior._stored({"prior_json": prior, "calibration_json": calibration})
    return pack_fit(stored, row | posterior._row() | {"fit_fingerprint": fingerprint})
