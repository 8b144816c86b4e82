"""`mbw paper`: every table and figure of Mahar et al., from one's own study."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.analyses.agreement.run import assess_agreement
from mbwmodel.analyses.check.run import check_model
from mbwmodel.analyses.cohort.members import Member, read_members, require
from mbwmodel.analyses.paper.figures import draw_series, draw_signals
from mbwmodel.analyses.prior.run import learn_prior
from mbwmodel.analyses.shorten.run import shorten_study
from mbwmodel.analyses.shorten.summary import count_fits
from mbwmodel.engines.names import StanEngine
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.priors import Prior
from mbwmodel.study.source import is_study
from mbwsignal.study import Study
from mbwsignal.support.errors import InputError
from mbwsignal.support.parallel import Progress

_HOLDOUT = 0.5
_SHOWN_TESTS = 3


@checks_arguments
def reproduce_paper(
    source: Path | str,
    out: Path | str,
    *,
    engine: StanEngine = "stan",
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Write the paper's Tables 1 to 4 and Figures 1 to 8 for a study.

    Half the subjects make the informative prior, and it is used on the other half. A step with too
    little data says how much it needs, and the others go on.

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
        For each ``step``: whether it was ``written``, a ``note``, and whether it ``converged``,
        which is None for a step that fitted nothing.

    Examples
    --------
    >>> from mbwsignal import derive_study, simulate_study
    >>> _ = simulate_study("recordings", subjects=3, trials=1)
    >>> _ = derive_study(["recordings"], "study", jobs=1)
    >>> steps = reproduce_paper("study", "out")
    >>> steps.loc[steps["written"], "step"].tolist()
    ['Figure 1', 'Figure 2', 'Figures 3, 7 and 8']
    """
    source, out, members = Path(source), Path(out), read_members(source)
    require(source, "The paper", "usable tests", len(members), _SHOWN_TESTS)
    prior: Prior | str = "diffuse"
    how: dict[str, Any] = {"seed": seed, "jobs": jobs, "progress": progress}

    def figure1() -> None:
        _draw_first_signals(source, members, out / "figure1")

    def figure2() -> None:
        chosen = np.random.default_rng(seed).choice(len(members), _SHOWN_TESTS, replace=False)
        draw_series([members[i].series.cut() for i in chosen], out / "figure2")

    def table1() -> bool:
        nonlocal prior
        table = learn_prior(source, out, holdout=_HOLDOUT, engine=engine, **how)
        prior = Prior.read(out / table["file"].iloc[0])
        return bool(table["converged"].all())

    def agreement() -> bool:
        table = assess_agreement(
            source, out, prior=prior, paper_priors=True, model="paper", engine=engine, **how
        )
        return bool(table["converged"].all())

    def shortening() -> bool:
        found = shorten_study(source, out, models=["paper"], priors=["diffuse", prior], **how)
        converged, fitted = count_fits(found.summary)
        return converged == fitted

    def checks() -> bool:
        table = check_model(source, out, prior=prior, **how)
        return table["n_converged"].equals(table["n_fits"])

    steps: dict[str, Callable[[], bool | None]] = {
        "Figure 1": figure1,
        "Figure 2": figure2,
        "Table 1": table1,
        "Tables 2 and 3, Figure 4": agreement,
        "Table 4, Figures 5 and 6": shortening,
        "Figures 3, 7 and 8": checks,
    }
    rows: list[tuple[str, bool, str, bool | None]] = []
    for name, step in steps.items():
        try:
            converged = step()
        except InputError as error:
            rows.append((name, False, str(error), None))
        else:
            note = "Some fits did not converge." if converged is False else ""
            rows.append((name, True, note, converged))
    return pd.DataFrame(rows, columns=["step", "written", "note", "converged"])


def _draw_first_signals(source: Path, members: list[Member], stem: Path) -> None:
    if is_study(source):
        with Study(source) as study:
            for member in sorted(members, key=lambda m: not m.complete):
                if (derivation := study.derivation(member.test_id)).signals:
                    return draw_signals(derivation, stem)
    raise InputError(f"{source} holds no signals. Give a study derived from recordings.")
