"""`mbw prior --three-level`: one result for each subject."""

from pathlib import Path

import pandas as pd

from mbwmodel.analyses.cohort.caveats import warn_sensor_errors, warn_single_exponentials
from mbwmodel.analyses.cohort.members import by_trial, read_members, require
from mbwmodel.analyses.subjects.three_level import fit_three_level
from mbwmodel.engines.names import StanEngine
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwmodel.fitting.arguments import checks_arguments
from mbwsignal.support.parallel import Progress
from mbwsignal.support.tables import write_csv

_FEWEST_REPEATED = 8


@checks_arguments
def fit_subjects(
    source: Path | str,
    out: Path | str,
    *,
    engine: StanEngine = "stan",
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """One LCI and FRC for each subject's visit, from all its trials, by the three-level model.

    Every usable trial counts, incomplete ones too. It needs 8 subjects with two or more, and can
    take minutes. It writes ``subjects.csv`` and ``subject_components.csv``.

    Parameters
    ----------
    source
        A study file, its folder, or a series CSV.
    out
        The folder for results. It is made if need be.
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
    pandas.DataFrame
        The table of ``subjects.csv``: ``lci_model`` (turnovers) and ``frc_model_ml`` with their 95%
        intervals, and whether the fit ``converged``.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=8, trials=2)
    >>> _ = derive_study(["recordings"], "study", jobs=1)
    >>> fit_subjects("study", "out")["n_tests"].tolist()
    [2, 2, 2, 2, 2, 2, 2, 2]
    """
    members = read_members(source)
    trials = by_trial(members)
    repeated = len(trials[1]) if len(trials) > 1 else 0
    what = "subjects with two or more usable tests in a visit"
    require(source, "The three-level model", what, repeated, _FEWEST_REPEATED)
    warn_sensor_errors(members)
    warn_single_exponentials([member for member in members if member.complete])
    runtime = choose_runtime(engine)[0]
    subjects, components = fit_three_level(members, runtime, seed, jobs, progress)
    write_csv(subjects, Path(out) / "subjects.csv")
    write_csv(components, Path(out) / "subject_components.csv")
    return subjects
