"""`mbw prior --three-level`: one result for each subject."""

from pathlib import Path

import pandas as pd

from mbwmodel.analyses.cohort.caveats import warn_single_exponentials
from mbwmodel.analyses.cohort.members import by_trial, read_members, require
from mbwmodel.analyses.subjects.three_level import fit_three_level
from mbwmodel.engines.names import StanEngine
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwsignal.support.parallel import Progress
from mbwsignal.support.tables import write_csv

_FEWEST_REPEATED = 8


def fit_subjects(
    source: Path | str,
    out: Path | str,
    *,
    engine: StanEngine = "stan",
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Fit the three-level model. Write ``subjects.csv``, which is returned, and its components.

    Every usable trial counts, incomplete ones too. Each visit of a subject gets its own row.
    """
    members = read_members(source)
    trials = by_trial(members)
    repeated = len(trials[1]) if len(trials) > 1 else 0
    what = "subjects with two or more usable tests in a visit"
    require(source, "The three-level model", what, repeated, _FEWEST_REPEATED)
    warn_single_exponentials([member for member in members if member.complete])
    runtime = choose_runtime(engine)[0]
    subjects, components = fit_three_level(members, runtime, seed, jobs, progress)
    write_csv(subjects, Path(out) / "subjects.csv")
    write_csv(components, Path(out) / "subject_components.csv")
    return subjects
