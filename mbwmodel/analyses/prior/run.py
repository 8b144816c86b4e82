"""`mbw prior`: an informative prior from a cohort."""

from pathlib import Path

import numpy as np
import pandas as pd

from mbwmodel.analyses.cohort.caveats import warn_single_exponentials
from mbwmodel.analyses.cohort.members import Member, read_members, require
from mbwmodel.analyses.prior import volume_prior
from mbwmodel.analyses.prior.files import write_prior
from mbwmodel.analyses.prior.two_level import fit_two_level, moments
from mbwmodel.engines.names import StanEngine
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.priors import Prior, signature
from mbwmodel.models.observations import Observations
from mbwmodel.models.registry import FAMILIES, Family
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress

_NAME = "prior.json"
_FEWEST_SUBJECTS = 12  # Twice the dimensions of the covariance matrix.


@checks_arguments
def learn_prior(
    source: Path | str,
    out: Path | str,
    *,
    model: Family = "paper",
    holdout: float = 1.0,
    engine: StanEngine = "stan",
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Learn an informative prior from a cohort: the paper's Table 1.

    It writes ``prior.json``, its table, and ``split.csv``, which says who made it. Where
    another analysis has those names, its own is added to them, as in ``prior-volume.json``.

    Parameters
    ----------
    source
        A study file, its folder, or a series CSV.
    out
        The folder for results. It is made if need be.
    model
        ``paper`` takes each subject's first test, and needs 12 subjects. ``volume`` takes all
        complete tests, and needs 10 from 5 subjects.
    holdout
        The share of subjects, drawn at random, that make the prior. The paper uses 0.5, and keeps
        the rest for validation.
    engine
        ``stan`` takes CmdStan if it is installed, and stanli otherwise. ``cmdstan`` and ``stanli``
        insist on one. Only the paper's model uses it.
    seed
        Fixes every random number.
    jobs
        Cores to use; by default all.
    progress
        Called with the name of a stage, the items done, and the items in all.

    Returns
    -------
    pandas.DataFrame
        A row for each ``parameter``, whether the fit ``converged``, and the prior's ``file``. See
        `Prior` for units.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=5, trials=2)
    >>> _ = derive_study(["recordings"], "study", jobs=1)
    >>> len(learn_prior("study", "out", model="volume"))
    6
    >>> Prior.read("out/prior.json").model
    'volume'
    """
    if model not in FAMILIES:
        raise InputError(f"No prior is learnt for {model}. Choose from {', '.join(FAMILIES)}.")
    out, members = Path(out), read_members(source)
    if model == "paper":
        members = list({m.subject: m for m in reversed(members)}.values())[::-1]
    else:
        members = [member for member in members if member.complete]
    subjects = np.random.default_rng(seed).permutation(sorted({m.subject for m in members}))
    chosen = set(subjects[: round(holdout * len(subjects))])
    used = [member for member in members if member.subject in chosen]
    if model == "paper":
        require(source, "A prior", "subjects with a usable test", len(used), _FEWEST_SUBJECTS)
        prior, table = _paper_prior(used, engine, seed, jobs, progress)
    else:
        require(source, "A prior", "complete tests", len(used), volume_prior.FEWEST_TESTS)
        require(source, "A prior", "subjects", len(chosen), volume_prior.FEWEST_SUBJECTS)
        prior = volume_prior.learn_volume_prior(used, _NAME, seed, jobs)
        columns = {"parameter": prior.parameters, "mean": prior.mean, "sd": prior.sd}
        table = pd.DataFrame(columns).assign(converged=prior.converged)
    split = pd.DataFrame(
        [
            (m.test_id, m.subject, "holdout" if m.subject in chosen else "validation")
            for m in members
        ],
        columns=["test_id", "subject", "role"],
    )
    split["analysis"] = model if holdout == 1 else f"{model}-holdout{100 * holdout:.0f}-seed{seed}"
    return write_prior(prior, split, table.assign(n_tests=len(prior.tests)), out)


def _paper_prior(
    members: list[Member],
    engine: StanEngine,
    seed: int,
    jobs: int | None,
    progress: Progress | None,
) -> tuple[Prior, pd.DataFrame]:
    tests = [Observations.of(member.series) for member in members]
    warn_single_exponentials(members)
    fit = fit_two_level(tests, choose_runtime(engine)[0], seed, jobs, progress)
    provenance = {
        "tests": tuple(signature(member.series) for member in members),
        "converged": not fit.checks.problems,
    }
    prior = Prior.from_moments(_NAME, "paper", *moments(fit))
    return prior.model_copy(update=provenance), fit.table()
