"""Commands that analyse a whole cohort."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Exit, Option

import mbwmodel
from mbwmodel.cli import options as o
from mbwmodel.cli.terminal import MOST_ROWS, progress_bars, say, show_fit, show_table
from mbwmodel.engines import names
from mbwmodel.models import registry

_ESTIMATE = ("parameter", "median", "lo", "hi", "rhat", "ess")


def summary(
    study: o.StudyFile,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="The manifest's column whose groups to compare.")
    ] = None,
    adjust: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN", help="A column to adjust for, such as weight_kg; repeat for more."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            "--out", "-o", file_okay=False, help="The folder for results.  [default: STUDY/summary]"
        ),
    ] = None,
    engine: o.StanEngine = "stan",
    seed: o.Seed = 1,
    jobs: o.Jobs = None,
) -> None:
    """A study's flow, repeatability and effects, and its methods for a paper."""
    from mbwmodel.cli.summary import show_summary

    how: dict[str, Any] = {"engine": engine, "seed": seed, "jobs": jobs}
    with progress_bars() as progress:
        found = mbwmodel.summarise_study(
            study, out, by=by, adjust=adjust or (), progress=progress, **how
        )
        if out is None:  # The report shows the summary that lies in the study's folder.
            mbwmodel.write_report(study, jobs=jobs, progress=progress)
    show_summary(found)


def prior(
    source: o.Source,
    out: o.Out,
    model: Annotated[registry.Family, Option(help="The model that the prior is for.")] = "paper",
    holdout: Annotated[
        float, Option(help="The share of subjects to use; the paper's is 0.5.")
    ] = 1.0,
    three_level: Annotated[
        bool,
        Option("--three-level", help="Instead, fit each subject's LCI and FRC from all trials."),
    ] = False,
    engine: o.StanEngine = "stan",
    seed: o.Seed = 1,
    jobs: o.Jobs = None,
) -> None:
    """Learn an informative prior from a cohort (Table 1)."""
    if three_level and (model, holdout) != ("paper", 1):
        raise BadParameter("--three-level fits the paper's model to every subject.")
    say("Fitting the whole cohort at once. This can take minutes.")
    how: dict[str, Any] = {"engine": engine, "seed": seed, "jobs": jobs}
    if three_level:
        with progress_bars() as progress:
            table = mbwmodel.fit_subjects(source, out, progress=progress, **how)
        show_fit(table, list(table)[:-1], out / "subjects.csv", MOST_ROWS)
        return
    with progress_bars() as progress:
        table = mbwmodel.learn_prior(
            source, out, model=model, holdout=holdout, progress=progress, **how
        )
    show_fit(table, _ESTIMATE if model == "paper" else list(table)[:3], out)
    if table["converged"].all():
        say(f'To use it: --model {model} --prior "{out / table["file"].iloc[0]}"')
    else:
        say("Do not use this prior. Learn it again with more subjects, or another --seed.", "red")


def agree(
    source: o.Source,
    out: o.Out,
    columns: Annotated[
        str,
        Option(help="A table's item,method,replicate,value; or item,replicate and each method."),
    ] = "item,meth,repl,y",
    prior: Annotated[str, Option(help="An informative prior to add to Figure 4.")] = "diffuse",
    engine: o.StanEngine = "stan",
    seed: o.Seed = 1,
    jobs: o.Jobs = None,
) -> None:
    """Agreement between methods, with replicates (Tables 2 and 3)."""
    how: dict[str, Any] = {"prior": prior, "engine": engine, "seed": seed, "jobs": jobs}
    with progress_bars() as progress:
        table = mbwmodel.assess_agreement(
            source, out, columns=columns.split(","), progress=progress, **how
        )
    show_fit(table, ("outcome", "model", *_ESTIMATE), out / "agreement.csv")
    say(f"Differences are {', '.join(filter(None, table['methods'].unique()))}.")
    if "compared_with" in table:
        say(f"The standard outcomes are compared with {table['compared_with'][0]}.")


def compare(
    study: o.StudyFile,
    table: Annotated[
        Path, Argument(exists=True, help="Spiroware's trial table, or any of file, FRC and LCI.")
    ],
    out: Annotated[
        Path | None, Option("--out", "-o", help="The folder for results.  [default: STUDY/compare]")
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, Option(help="Whether day or month comes first in the table.")
    ] = None,
    engine: o.StanEngine = "stan",
    seed: o.Seed = 1,
    jobs: o.Jobs = None,
) -> None:
    """Check a study against the results of your present software."""
    found = mbwmodel.compare_study(
        study, table, out, date_order=date_order, engine=engine, seed=seed, jobs=jobs
    )
    show_table(found.tests, ("test_id", "lci", "table_lci", "frc_ml", "table_frc_ml", "cause"), 10)
    show_table(found.differences)
    for sentence in found.verdict:
        say(sentence)
    if (study if study.is_dir() else study.parent).resolve() in (
        found.folder / "_"
    ).resolve().parents[:2]:
        with progress_bars() as progress:
            say(f"Report: {mbwmodel.write_report(study, jobs=jobs, progress=progress)}")
    say(f"A summary with no names, dates or signals: {found.folder / 'comparison-summary.json'}")


def shorten(
    source: o.Source,
    out: o.Out,
    model: Annotated[
        list[str] | None,
        Option(
            help="A model to try: paper, volume, ar1 or cumulative; repeat for more.  "
            "[default: paper, volume]"
        ),
    ] = None,
    prior: Annotated[
        list[str] | None,
        Option(
            help="diffuse, paper, or a prior.json; repeat for more. Unset, the paper's model takes "
            "diffuse and, for infants, paper; volume learns one by cross-validation."
        ),
    ] = None,
    error: Annotated[float, Option(help="The error in LCI that you accept, in percent.")] = 5,
    share: Annotated[float, Option(help="The share of tests that must be within --error.")] = 0.5,
    engine: Annotated[
        names.Engine, Option(help="The engine that fits each cut. Stan takes far longer.")
    ] = "fast",
    seed: o.Seed = 1,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """How early tests can stop, and a calibration for those that do."""
    from mbwmodel.cli.shortening import show_shortening

    how: dict[str, Any] = {"engine": engine, "seed": seed, "jobs": jobs, "scheduler": scheduler}
    how |= {"models": model} if model else {}
    with progress_bars() as progress:
        found = mbwmodel.shorten_study(
            source,
            out,
            priors=prior or (),
            error_percent=error,
            share=share,
            progress=progress,
            **how,
        )
    show_shortening(found, out, prior or (), error, share)


def check(
    source: o.Source,
    out: o.Out,
    prior: Annotated[str, Option(help="The prior of Figure 3.")] = "diffuse",
    seed: o.Seed = 1,
    jobs: o.Jobs = None,
) -> None:
    """Check the paper's model on a cohort (Figures 3, 7, 8)."""
    with progress_bars() as progress:
        table = mbwmodel.check_model(
            source, out, prior=prior, seed=seed, jobs=jobs, progress=progress
        )
    converged, fitted = (table.pop(name)[0] for name in ("n_converged", "n_fits"))
    show_table(table.round(2).set_index("series").T.reset_index(names=""))
    say(f"{converged} of {fitted} fits converged. Results are in {out}")


def paper(
    source: o.Source,
    out: o.Out,
    engine: o.StanEngine = "stan",
    seed: o.Seed = 1,
    jobs: o.Jobs = None,
) -> None:
    """Write the paper's Tables 1 to 4 and Figures 1 to 8 for a study."""
    say("Running every cohort analysis. This can take minutes.")
    with progress_bars() as progress:
        steps = mbwmodel.reproduce_paper(
            source, out, engine=engine, seed=seed, jobs=jobs, progress=progress
        )
    for step, written, note, converged in steps.itertuples(index=False):
        verdict = f"{'written' if written else 'NOT written'}{', converged' if converged else ''}"
        say(f"{step}: {verdict}. {note}".rstrip(), "yellow" if note else None)
    say(f"Results are in {out}")
    if not steps["written"].any():
        raise Exit(1)
