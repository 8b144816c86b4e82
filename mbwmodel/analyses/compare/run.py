"""`mbw compare`: a study against the table of results from a lab's present software."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.analyses.compare.anonymous import anonymous_summary
from mbwmodel.analyses.compare.causes import Pair, likely_causes
from mbwmodel.analyses.compare.differences import OUTCOMES, fit_model, summarise_differences
from mbwmodel.analyses.compare.figures import draw_differences
from mbwmodel.analyses.compare.matching import Matches, match_rows
from mbwmodel.analyses.compare.theirs import read_theirs
from mbwmodel.analyses.compare.verdict import NO_RESULT, left_out, verdict
from mbwmodel.engines.names import StanEngine
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.study.mending import mends_study
from mbwsignal.batch import known_as, listed, mark_made_from, recall, warn
from mbwsignal.study import Row, Study
from mbwsignal.support.errors import InputError, TooLittleDataError
from mbwsignal.support.files import guarded_write
from mbwsignal.support.parallel import Progress
from mbwsignal.support.tables import write_csv

_STAGE = "Comparing"
_FEWEST_LISTED, _MOST_LISTED = 5, 30
_LISTED = ["test_id", "lci", "table_lci", "frc_ml", "table_frc_ml", "cause", "detail"]
_STATED = ["frc_ml", "lci", "pre_ml", "post_ml", "crosstalk", "frc_ml_rounding", "lci_rounding"]
_ESTIMATES = ["outcome", "parameter", "median", "lo", "hi", "rhat", "ess", "converged"]


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare_study` found. Differences are mbw's value less the table's.

    Attributes
    ----------
    verdict
        A few sentences: what was matched, how far it agrees, and why not.
    tests
        ``comparison.csv``: a row for each matched test, the largest difference first.
    differences
        ``comparison-differences.csv``: bias and limits of agreement of LCI, and of FRC in mL.
    model
        ``comparison-model.csv``: the agreement model; empty if there are too few replicates.
    folder
        Where the files are, with ``comparison.png`` and the anonymous ``comparison-summary.json``.
    left_out
        ``comparison-left-out.csv``: the table's rows and the study's tests that were not compared.
        ``side`` is "table" or "study" if the other has no match, and "both" if a result is lacking.

    Examples
    --------
    >>> import mbwsignal
    >>> _ = mbwsignal.simulate_study("recordings", subjects=1, trials=1)
    >>> ours = mbwsignal.derive_study("recordings", "out", jobs=1)
    >>> ours[["test_id", "frc_ml", "lci"]].eval("lci = lci / 1.1").to_csv("theirs.csv", index=False)
    >>> compare_study("out", "theirs.csv").tests["lci_difference_percent"].round().tolist()
    [10.0]
    """

    verdict: tuple[str, ...]
    tests: pd.DataFrame
    differences: pd.DataFrame
    model: pd.DataFrame
    folder: Path
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)


@checks_arguments
@mends_study
def compare_study(
    source: Path | str,
    table: Path | str,
    out: Path | str | None = None,
    *,
    date_order: str | None = None,
    engine: StanEngine = "stan",
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Compare a study's standard FRC and LCI with another program's, for the same recordings.

    `write_report` then shows the result, if ``out`` is the study's folder or a folder in it.

    Parameters
    ----------
    source
        A ``study.h5``, or the folder that holds one.
    table
        Spiroware's or LungSim's trial table, or any CSV or workbook of file, FRC (L or mL) and LCI.
    out
        The folder for results; unset, ``compare`` in the study's folder.
    date_order
        ``"dmy"`` or ``"mdy"``, if the table's dates do not show it; unset, the study's setting.
    engine, seed, jobs
        For the agreement model, as in `assess_agreement`.
    progress
        Called with a stage, the steps done and their total. An error that it raises cancels the
        comparison, and leaves the last one's files as they were.

    Returns
    -------
    Comparison
        The verdict, each test's difference with its likely cause, and the agreement of all.

    Raises
    ------
    InputError
        If the table cannot be read, or none of its rows is a complete test of the study.

    Examples
    --------
    >>> import mbwsignal
    >>> _ = mbwsignal.simulate_study("recordings", subjects=1, trials=1)
    >>> ours = mbwsignal.derive_study("recordings", "out")
    >>> ours[["test_id", "frc_ml", "lci"]].round(2).to_csv("theirs.csv", index=False)
    >>> compare_study("out", "theirs.csv").differences["n_agree"].tolist()
    [1, 1]
    """
    table, progress = Path(table).expanduser(), progress or (lambda *_: None)
    progress(_STAGE, 0, 0)
    with Study(Path(source).expanduser()) as study:
        home, rows, moment = study.path.resolve().parent, study.rows("results"), study.moment
        settings = recall(home).settings.study
        theirs, used = read_theirs(table, date_order or settings.date_order)
        if theirs["lack"].all():
            raise TooLittleDataError(
                f"No row of {table} has both FRC and LCI. On line {theirs.index[0]}: "
                f"{theirs['lack'].iloc[0]}"
            )
        if settings.pseudonyms:  # Whatever the table or its name says may be a real name.
            theirs.loc[theirs["lack"] != "", "lack"] = "The table lacks FRC or LCI."
        originals = {t: str(row["duplicate_of"]) for t, row in rows.items() if row["duplicate_of"]}
        matches = match_rows(theirs, known_as(home, rows), originals, table.stem)
        if not matches:
            raise InputError(
                f"No row of {table} can be matched to a test of {study.path}, by its columns "
                f"{', '.join(used)}. Give it a column named file, with each recording's name."
            )
        tests = _side_by_side(study, rows, theirs, matches, progress)
    both = tests.dropna(subset=[f"{outcome}_difference_percent" for outcome in OUTCOMES])
    if both.empty:
        raise TooLittleDataError(
            f"No matched test has FRC and LCI both in {table} and in the study. For "
            f"{tests['test_id'][0]}: {tests['detail'][0]}"
        )
    if unmatched := theirs.index.difference(list(matches)).tolist():
        warn(
            f"{table}: line {listed(unmatched)} could not be matched to exactly one test. If "
            "their recordings are in the study, name each once in a column named file."
        )
    counts = {"n_rows": len(theirs), "n_matched": len(tests), "n_compared": len(both)}
    counts["n_tests"] = len(rows) - len(originals)
    differences = summarise_differences(both)
    model, why = fit_model(both, engine, seed, jobs, progress)
    omitted = left_out(tests, theirs, rows.keys() - originals, named=not settings.pseudonyms)
    said = verdict(tests, omitted, counts, "" if settings.pseudonyms else table.name, used)
    folder = Path(out or home / "compare").expanduser()
    found = Comparison(
        (*said, why) if why else (*said,), tests, differences, model, folder, omitted
    )
    draw_differences(both, differences, found.folder / "comparison")
    _write(found, anonymous_summary(tests, rows, counts, differences, model))
    mark_made_from(found.folder, moment)
    return found


def _side_by_side(
    study: Study,
    rows: Mapping[str, Row],
    theirs: pd.DataFrame,
    matches: Matches,
    progress: Progress,
) -> pd.DataFrame:
    tests: list[dict[str, Any]] = []
    pairs = {}
    for line, (test_id, how) in matches.items():
        progress(_STAGE, len(tests), len(matches))
        ours, other = rows[test_id], theirs.loc[line]
        test: dict[str, Any] = {name: ours[name] for name in ("test_id", "subject", "visit")}
        test |= {"line": line, "matched_by": how}
        for outcome in OUTCOMES:
            value = float(ours.get(outcome, np.nan))
            test |= {outcome: value, f"table_{outcome}": other[outcome]}
            test[f"{outcome}_difference_percent"] = 100 * (value / other[outcome] - 1)
        test |= {"cause": NO_RESULT, "detail": other["lack"]}
        test |= {f"{outcome}_rounding": other[f"{outcome}_rounding"] for outcome in OUTCOMES}
        if ours["status"] != "ok":
            test["detail"] = f"In mbw the test is {ours['status']}. {ours['reason']}"
        elif other[list(OUTCOMES)].notna().all() and (series := study.series(test_id)):
            crosstalk = str(ours["crosstalk"] or "unknown") if ours["tracer"] == "N2" else ""
            dead_ml = float(ours["pre_ml"]), float(ours["post_ml"])
            lci_range = float(ours.get("lci_lo", np.nan)), float(ours.get("lci_hi", np.nan))
            pairs[len(tests)] = Pair(series, *dead_ml, crosstalk, lci_range, *other[_STATED])
        tests.append(test)
    for at, cause in zip(pairs, likely_causes(list(pairs.values())), strict=True):
        tests[at] |= {"cause": cause.name, "detail": cause.detail}
    progress(_STAGE, len(tests), len(matches))
    table = pd.DataFrame(tests)
    largest = table.filter(like="_percent").abs().max(axis=1)
    return table.loc[largest.sort_values(ascending=False, kind="stable").index].reset_index(
        drop=True
    )


def _write(found: Comparison, summary: str) -> None:
    """Every file, even an empty one, so that none is left from an earlier comparison."""
    largest = found.tests[(found.tests["cause"] != "") | (found.tests.index < _FEWEST_LISTED)]
    tables = {
        "comparison.csv": found.tests,
        "comparison-differences.csv": found.differences,
        "comparison-largest.csv": largest[_LISTED].head(_MOST_LISTED),
        "comparison-left-out.csv": found.left_out,
        "comparison-model.csv": found.model.reindex(columns=_ESTIMATES),
    }
    for name, table in tables.items():
        write_csv(table, found.folder / name)
    texts = {"comparison.txt": "\n".join(found.verdict), "comparison-summary.json": summary}
    for name, text in texts.items():
        with guarded_write(found.folder / name) as scratch:
            scratch.write_text(f"{text}\n", "utf-8")
