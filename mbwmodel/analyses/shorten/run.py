"""`mbw shorten`: what a cohort's complete tests say about stopping early."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mbwmodel.analyses.cohort.caveats import fair_for, warn_unconverged
from mbwmodel.analyses.cohort.members import Member, read_members, require
from mbwmodel.analyses.prior.volume_prior import FEWEST_SUBJECTS, FEWEST_TESTS, learn_volume_prior
from mbwmodel.analyses.shorten.baselines import baseline_rows
from mbwmodel.analyses.shorten.calibrate import cross_calibrated, learn_calibration
from mbwmodel.analyses.shorten.figures import draw_against_standard, draw_performance
from mbwmodel.analyses.shorten.refits import Refit, folds_of, run_refits
from mbwmodel.analyses.shorten.summary import (
    Recommendation,
    convergence_table,
    recommend,
    summarise,
)
from mbwmodel.engines.names import Engine
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.calibration import Calibration
from mbwmodel.fitting.method import Method, runtime_for
from mbwmodel.fitting.priors import PAPER_PRIOR, Prior, load_prior
from mbwmodel.fitting.thresholds import FEWEST_CUTS
from mbwmodel.models.registry import Model, family_of
from mbwsignal.batch import warn
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress
from mbwsignal.support.tables import write_csv

LEARNT_NAME = "prior-volume.json"
_FEWEST_TESTS, _FEWEST_SUBJECTS = FEWEST_TESTS + 2, FEWEST_SUBJECTS + 1  # With one fold left out.
RECOMMENDED_NAME = "calibration.json"
_INFANT_FRC_ML = 300
_ENOUGH_SUBJECTS = 20  # With fewer, one subject can move a cross-validated error by a quarter.


@dataclass(frozen=True, eq=False)
class Shortening:
    """The table of ``shortened.csv``, and the earliest good threshold if there is one."""

    summary: pd.DataFrame
    recommendation: Recommendation | None


@checks_arguments
def shorten_study(
    source: Path | str,
    out: Path | str,
    *,
    models: Sequence[Model] = ("paper", "volume"),
    priors: Sequence[str | Path | Prior] = (),
    error_percent: float = 5,
    share: float = 0.5,
    engine: Engine = "fast",
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Shortening:
    """Find how early a cohort's tests could have stopped, and how to correct those that do.

    Each complete test is cut at thresholds from 1/3 to 1/30 and fitted again. It needs 12 tests
    from 6 subjects, and writes the tables, figures and calibrations.

    Parameters
    ----------
    source
        A study file, its folder, or a series CSV.
    out
        The folder for results. It is made if need be.
    models
        The models to try.
    priors
        Each model is run with those that suit it, on the tests that did not make them. With none,
        the paper's model takes the diffuse prior and, for infants, the paper's; the volume model
        learns one by cross-validation over subjects.
    error_percent
        The error that you accept, in percent of the standard LCI.
    share
        The share of tests that must be within it for a threshold to be recommended.
    engine
        As for `fit_series`.
    seed
        Fixes every random number.
    jobs
        Cores to use; by default all.
    scheduler
        The address of a Dask scheduler to send the work to.
    progress
        Called with the name of a stage, the items done, and the items in all.

    Returns
    -------
    Shortening
        Its ``summary`` is the table of ``shortened.csv``, with errors in percent. Its
        ``recommendation`` is the earliest good threshold. It is None if there is none, or if the
        cohort's mean would meet the error too.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=6, trials=2)
    >>> _ = derive_study(["recordings"], "study", jobs=1)
    >>> found = shorten_study("study", "out", models=["paper"], priors=["paper"])
    >>> found.summary["threshold"].unique().tolist()
    [3, 4, 5, 10, 20, 30, 40]
    """
    if not (models := list(models)):
        raise InputError("models is empty. Name at least one.")
    out, members = Path(out), [member for member in read_members(source) if member.complete]
    folds = folds_of(members, seed)
    require(source, "Shortening", "complete tests", len(members), _FEWEST_TESTS)
    require(source, "Shortening", "subjects", len(folds), _FEWEST_SUBJECTS)
    largest = max(Counter(folds[member.subject] for member in members).values())
    what = "complete tests besides those of its largest fold of subjects"
    require(source, "Shortening", what, len(members) - largest, FEWEST_CUTS)
    if len(folds) < _ENOUGH_SUBJECTS:
        warn(f"With {len(folds)} subjects, these results are rough. Aim for {_ENOUGH_SUBJECTS}.")
    base = Method(runtime=runtime_for(engine), seed=seed)
    methods, refits = [], []
    for model, prior in _arms(models, [load_prior(p) for p in priors], members):
        if prior == LEARNT_NAME:
            method, own = _learnt_arm(members, folds, base, jobs)
            assert method.prior is not None
            method.prior.write(out / LEARNT_NAME)
        else:
            assert not isinstance(prior, str)
            method = replace(base, model=model, prior=prior)
            own = [Refit(m, folds[m.subject], method) for m in fair_for(prior, members)]
            what = "complete tests of subjects that did not make the prior"
            require(source, "Shortening", what, len(own), _FEWEST_TESTS)
        methods.append(method)
        refits += own
    fits = run_refits(refits, jobs, scheduler, progress)
    fitted = fits.dropna(subset="converged")
    warn_unconverged(fitted["converged"], fitted["test_id"], "They stay in, and Table 4 has them.")
    fits = _with_calibrated(fits, methods, members, out)
    fits = pd.concat([fits, baseline_rows(members, folds).assign(calibrated=False)])
    summary = summarise(fits, share)
    write_csv(fits, out / "shortened_fits.csv")
    write_csv(summary, out / "shortened.csv")
    write_csv(convergence_table(summary), out / "table4.csv")
    draw_performance(summary, "lci", out / "figure5")
    draw_performance(summary, "frc_ml", out / "figure6")
    draw_against_standard(summary, out / "shortened")
    if best := recommend(summary, error_percent):
        chosen = Calibration.read(out / calibration_name(best.model, best.prior))
        chosen.write(out / RECOMMENDED_NAME)
    return Shortening(summary, best)


def calibration_name(model: str, prior: str) -> str:
    """The file that holds the calibration of a model with a prior."""
    return f"calibration-{model}-{Path(prior).stem.removesuffix(f'-{model}')}.json"


def _arms(
    models: Sequence[Model], priors: Sequence[Prior | None], members: Sequence[Member]
) -> list[tuple[Model, Prior | str | None]]:
    infants = np.median([member.series.cevtg[-1] for member in members]) < _INFANT_FRC_ML
    arms: list[tuple[Model, Prior | str | None]] = []
    for model in dict.fromkeys(models):
        family = family_of(model)
        usual = [LEARNT_NAME] if family == "volume" else [None, PAPER_PRIOR][: 1 + infants]
        suited = [p for p in dict.fromkeys(priors) if p is None or p.model == family]
        arms += [(model, prior) for prior in suited or usual]
    used = [prior for _, prior in arms]
    for prior in filter(None, priors):
        if prior not in used:
            raise InputError(f"{prior.name} is a prior for --model {prior.model}. Add that model.")
    names = [
        calibration_name(model, prior.name if isinstance(prior, Prior) else prior or "diffuse")
        for model, prior in arms
    ]
    if len(set(names)) < len(names):
        raise InputError("Two priors' names are too much alike for their results. Rename one.")
    return arms


def _learnt_arm(
    members: Sequence[Member], folds: dict[str, int], base: Method, jobs: int | None
) -> tuple[Method, list[Refit]]:
    """The volume model with a prior from everyone, and refits with priors from the other folds."""

    def without(fold: int | None) -> Method:
        others = [member for member in members if folds[member.subject] != fold]
        prior = learn_volume_prior(others, LEARNT_NAME, base.seed, jobs)
        return replace(base, model="volume", prior=prior)

    methods = {fold: without(fold) for fold in sorted(set(folds.values()))}
    return without(None), [Refit(m, f, methods[f]) for m in members for f in [folds[m.subject]]]


def _with_calibrated(
    fits: pd.DataFrame, methods: Sequence[Method], members: Sequence[Member], out: Path
) -> pd.DataFrame:
    """Write each method's calibration, and add its cross-validated rows."""
    for stale in (
        out / RECOMMENDED_NAME,
        *(out / calibration_name(m.model, str(m.provenance["prior"])) for m in methods),
    ):
        stale.unlink(missing_ok=True)
    blocks, series = [fits.assign(calibrated=False)], {m.test_id: m.series for m in members}
    for method in methods:
        model, prior = method.model, str(method.provenance["prior"])
        own = fits[(fits["model"] == model) & (fits["prior"] == prior)]
        if calibration := learn_calibration(own, method):
            calibration.write(out / calibration_name(model, prior))
            blocks.append(cross_calibrated(own, method, series).assign(calibrated=True))
    return pd.concat(blocks, ignore_index=True)
