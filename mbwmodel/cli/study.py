"""Commands that make a study, or write it out."""

from pathlib import Path
from typing import Annotated

from typer import Option

import mbwmodel
from mbwmodel.cli import options as o
from mbwmodel.cli.terminal import progress_bars, say, show_remembered


def demo(out: o.Out = Path("mbw-demo"), engine: o.Engine = None, jobs: o.Jobs = None) -> None:
    """Try mbw: simulate a small cohort of infants, run it, and summarise it."""
    from mbwmodel.analyses.summary.wording import gain_sentence
    from mbwmodel.cli.summary import show_effects
    from mbwmodel.demo import GROUP_COLUMN, SUBJECTS, TRIALS, VISITS, simulate_demo

    say(
        f"Simulating {SUBJECTS} infants in two groups, with {TRIALS} trials at each of {VISITS} "
        "visits. A first run also compiles, which takes a minute or two."
    )
    run([simulate_demo(out)], out=out, engine=engine, jobs=jobs)
    with progress_bars() as progress:
        summary = mbwmodel.summarise_study(out, by=GROUP_COLUMN, jobs=jobs, progress=progress)
        mbwmodel.write_report(out, jobs=jobs, progress=progress)
    say(f"\n{gain_sentence(summary.flow)} The exposed group was simulated with an LCI 15% higher:")
    show_effects(summary.effects)
    say(f"Tables, figures and a methods paragraph are in {summary.folder}")
    say(f'To look at the study and review it: mbw app "{out}"')


def run(
    inputs: o.Inputs = None,
    *,
    out: o.Out,
    settings: o.SettingsFile = None,
    reset: o.Reset = None,
    pre_ml: o.PreMl = None,
    post_ml: o.PostMl = None,
    crosstalk: o.Crosstalk = None,
    subject_pattern: o.SubjectPattern = None,
    manifest: o.Manifest = None,
    pseudonyms: o.Pseudonyms = None,
    review: o.Review = None,
    own_settings: o.OwnSettings = False,
    remove: o.Remove = None,
    relearn: o.Relearn = False,
    freeze: o.Freeze = None,
    carry: o.Carry = None,
    controls: o.Controls = None,
    limits: o.Limits = None,
    model: o.Model = None,
    prior: o.Prior = None,
    calibration: o.Calibration = None,
    engine: o.Engine = None,
    seed: o.FitSeed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """The main job: derive, fit and report a folder of recordings."""
    from mbwmodel.cli.results import show_results

    chosen = o.settings_from(settings, locals())
    show_remembered(mbwmodel.study_settings(out), chosen)
    with progress_bars() as progress:
        results = mbwmodel.run_study(
            inputs or [],
            out,
            chosen,
            review=review,
            own_settings=own_settings,
            remove=remove or (),
            relearn=relearn,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    try:
        show_results(results, out, fitted=True)
    finally:
        say(f"Report: {(out / 'report.html').resolve()}")


def derive(
    inputs: o.Inputs = None,
    *,
    out: o.Out,
    settings: o.SettingsFile = None,
    reset: o.Reset = None,
    pre_ml: o.PreMl = None,
    post_ml: o.PostMl = None,
    crosstalk: o.Crosstalk = None,
    subject_pattern: o.SubjectPattern = None,
    manifest: o.Manifest = None,
    pseudonyms: o.Pseudonyms = None,
    review: o.Review = None,
    own_settings: o.OwnSettings = False,
    remove: o.Remove = None,
    relearn: o.Relearn = False,
    freeze: o.Freeze = None,
    carry: o.Carry = None,
    controls: o.Controls = None,
    limits: o.Limits = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Derive series, flags and standard outcomes, with no model."""
    from mbwmodel.cli.results import show_results
    from mbwmodel.run import derive_only
    from mbwsignal.batch import make_request
    from mbwsignal.support.parallel import Workers

    chosen = o.settings_from(settings, locals())
    show_remembered(mbwmodel.study_settings(out), chosen)
    request = make_request(inputs or [], out, chosen, review, own_settings, remove or (), relearn)
    with progress_bars() as progress:
        results = derive_only(request, Workers(jobs, scheduler, progress))
    show_results(results, out, fitted=False)


def fit(
    source: o.Source,
    out: o.Out,
    settings: o.SettingsFile = None,
    reset: o.Reset = None,
    model: o.Model = None,
    prior: o.Prior = None,
    calibration: o.Calibration = None,
    engine: o.Engine = None,
    seed: o.FitSeed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Fit a model to each test of a study or a series CSV."""
    from mbwmodel.cli.results import show_results

    chosen = o.settings_from(settings, locals())
    show_remembered(mbwmodel.study_settings(out), chosen)
    with progress_bars() as progress:
        results = mbwmodel.fit_study(
            source, out, chosen, jobs=jobs, scheduler=scheduler, progress=progress
        )
    show_results(results, out, fitted=True)


def report(
    source: o.StudyFile,
    out: Annotated[
        Path | None,
        Option("--out", "-o", help="The folder for the report.  [default: the study's]"),
    ] = None,
    jobs: o.Jobs = None,
) -> None:
    """Write report.html, with any cohort analyses beside the study."""
    with progress_bars() as progress:
        path = mbwmodel.write_report(source, out, jobs=jobs, progress=progress)
    say(f"Report: {path.resolve()}")


def export(
    source: o.StudyFile,
    out: o.Out,
    prior: Annotated[str, Option(help="Gives mu and Sigma: paper, or a prior.json.")] = "paper",
) -> None:
    """Write tidy CSV, draws, and Stan JSON for the paper's programs."""
    files = mbwmodel.export_study(source, out, prior=prior)
    counts = (files[["stan", "draws"]] != "").sum()
    say(f"Wrote Stan data for {counts['stan']} tests and draws for {counts['draws']} to {out}")
