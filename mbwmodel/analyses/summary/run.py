"""`mbw summary`: from a study to the tables, figures and methods of a paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mbwmodel.analyses.summary.figures import draw_effects, draw_flow
from mbwmodel.analyses.summary.flow import flow_table
from mbwmodel.analyses.summary.methods import Provenance, methods_text
from mbwmodel.analyses.summary.tables import estimate
from mbwmodel.analyses.summary.terms import find_column
from mbwmodel.analyses.summary.wording import FOLDER, counted
from mbwmodel.engines.names import StanEngine
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.study.mending import mends_study
from mbwsignal.batch import mark_made_from, warn, warn_if_unfinished
from mbwsignal.study import Study
from mbwsignal.support.errors import InputError, TooLittleDataError
from mbwsignal.support.files import guarded_write, is_ours
from mbwsignal.support.messages import Message
from mbwsignal.support.parallel import Progress
from mbwsignal.support.tables import write_csv


@dataclass(frozen=True, eq=False)
class Summary:
    """What `summarise_study` found, and wrote.

    Attributes
    ----------
    flow, repeatability, effects
        The tables of ``flow.csv``, ``repeatability.csv`` and ``effects.csv``.
    methods
        The text of ``methods.md``.
    folder
        Where those files and the figures are.

    Examples
    --------
    >>> list(Summary.__annotations__)
    ['flow', 'repeatability', 'effects', 'methods', 'folder']
    """

    flow: pd.DataFrame
    repeatability: pd.DataFrame
    effects: pd.DataFrame
    methods: str
    folder: Path


@checks_arguments
@mends_study
def summarise_study(
    source: Path | str,
    out: Path | str | None = None,
    *,
    by: str | None = None,
    adjust: Sequence[str] = (),
    engine: StanEngine = "stan",
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Summary:
    """A study's flow of participants, repeatability and effects, with its methods for a paper.

    Parameters
    ----------
    source
        A study file, or its folder.
    out
        The folder for results; by default ``summary`` in the study's folder.
    by
        The column whose groups are compared: one of the manifest's own, ``sex`` or ``visit``.
    adjust
        More columns for the model. A column of numbers gets a slope, and any other has groups.
    engine
        ``stan`` takes CmdStan if it is installed, and stanli otherwise. ``cmdstan`` and ``stanli``
        insist on one.
    seed
        Fixes every random number.
    jobs
        Cores to use; by default all.
    progress
        Called with the name of a stage, the items done, and the items in all.

    Returns
    -------
    Summary
        The three tables, the methods, and the folder that holds them.

    Raises
    ------
    InputError
        For a column that is missing, constant or mostly empty, or a group that is too small.
        Nothing is written then.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=2, trials=1)
    >>> _ = derive_study("recordings", "out", jobs=1)
    >>> flow = summarise_study("out").flow.set_index(["unit", "step"])
    >>> int(flow.loc["subjects", "n"]["tested"])
    2
    """
    with Study(source) as study:
        if "pooled" not in (tests := study.results()):
            raise InputError(
                f"An earlier version of mbw made {source}, so its trials have no results to "
                f'summarise. Bring it up to date first: mbw run -o "{study.path.parent}"'
            )
        carried, visits, enrolled = study.carried_columns(), study.visits(), study.enrolled()
        by, adjust = by and find_column(by, carried), [find_column(c, carried) for c in adjust]
        if visits.empty:
            raise TooLittleDataError(
                f"No test of {source} has a subject, so there are no visits to summarise. Run the "
                "study again with "
                + Message("--manifest or --subject-pattern.", "a manifest.", "study.manifest")
            )
        tests = _with_results(tests)
        provenance = Provenance.of(study, tests)
        folder, moment = Path(out) if out else study.path.with_name(FOLDER), study.moment
    repeatability, effects = estimate(
        tests, visits, by, adjust, engine=engine, seed=seed, jobs=jobs, progress=progress
    )
    flow = flow_table(tests, visits, enrolled, by)
    methods = methods_text(provenance, tests, visits, flow, repeatability, effects)
    summary = Summary(flow, repeatability, effects, methods, folder)
    _write(summary)
    mark_made_from(folder, moment)
    warn_if_unfinished(study.path.resolve().parent)
    return summary


def _with_results(tests: pd.DataFrame) -> pd.DataFrame:
    """A complete test that has not been fitted has its standard outcomes, as in its visit."""
    unfitted = (tests["pooled"] == 1) & (tests["status"] == "ok") & (tests["trial_use"] == "")
    if unfitted.any():
        warn(
            f"The study has not been fitted, so {counted(int(unfitted.sum()), 'trial')} count by "
            "the standard outcomes and nothing is rescued. "
            + Message("Use `mbw run`", "Run the study")
            + " to give each its result."
        )
    standard = {"trial_lci": tests["lci"], "trial_frc_ml": tests["frc_ml"]}
    standard |= {"trial_lci_log_sd": 0.0, "trial_frc_log_sd": 0.0}
    standard |= {"trial_use": "complete", "trial_basis": "complete", "trial_method": "standard"}
    tests = tests.reindex(columns=tests.columns.union(standard, sort=False))
    return tests.assign(**{n: tests[n].mask(unfitted, value) for n, value in standard.items()})


def _write(summary: Summary) -> None:
    folder = summary.folder
    for name in ("flow", "repeatability", "effects"):
        write_csv(getattr(summary, name), folder / f"{name}.csv")
    with guarded_write(folder / "methods.md") as scratch:
        scratch.write_text(summary.methods, encoding="utf-8")
    draw_flow(summary.flow, folder / "flow")
    if not summary.effects.empty:
        draw_effects(summary.effects, summary.flow, folder / "effects")
        return
    for earlier in (folder / "effects.png", folder / "effects.pdf"):
        if is_ours(earlier):  # It would show another summary's terms beside these tables.
            earlier.unlink()
