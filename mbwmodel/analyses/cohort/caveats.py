"""Warnings about the fits and priors that an analysis rests on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mbwmodel.analyses.cohort.members import Member, unseen_by
from mbwmodel.fitting.priors import Prior
from mbwmodel.models.observations import Observations
from mbwsignal.batch import listed, warn

_MOST_SINGLE = 0.1  # Cohorts drawn from Table 1 have 2%; one with 25% had two modes.


def warn_unconverged(converged: pd.Series, test_ids: pd.Series, consequence: str) -> None:
    """Say how many single-test fits failed, of which tests, and what became of them."""
    if failed := test_ids[~converged.astype(bool)].tolist():
        warn(
            f"{len(failed)} of {len(test_ids)} fits did not converge "
            f"({listed(dict.fromkeys(failed))}). {consequence}"
        )


def warn_single_exponentials(members: Sequence[Member]) -> None:
    """Such a test fits β0 near 1, or β2 near β1, and NUTS seldom crosses between the two."""
    single = sum(not shows_two_exponentials(Observations.of(m.series)) for m in members)
    if single > _MOST_SINGLE * len(members):
        warn(
            f"{single} of {len(members)} washouts show no clear second exponential. The fit may be "
            "slow, and may miss a second solution even if it converges. Compare two seeds."
        )


def warn_sensor_errors(members: Sequence[Member]) -> None:
    """The paper's model takes each breath's error as independent, and a sensor's are not."""
    if doubted := sum(member.series.doubt is not None for member in members):
        warn(
            f"{doubted} of {len(members)} tests come from molar mass, whose lasting errors this "
            "model leaves out. Its LCI can read 3 to 4% low, with too narrow an interval. "
            "Report visits.csv from `mbw run --model volume` instead."
        )


def fair_for(prior: Prior | None, members: Sequence[Member]) -> list[Member]:
    """`unseen_by`, with a warning if that leaves nobody, or if the prior cannot be trusted."""
    unseen = unseen_by(prior, members)
    if prior and not prior.converged:
        warn(f"The fit that made {prior.name} did not converge. Do not rely on results with it.")
    if prior and not unseen:
        warn(
            f"Every subject helped to make {prior.name}, so none can be used to judge it. "
            "Make it with `mbw prior --holdout 0.5`."
        )
    return unseen


def shows_two_exponentials(test: Observations) -> bool:
    """Whether log GAS bends upwards: its term in k² is over two standard errors above zero."""
    k, y = test.gas.k, test.gas.y
    bend, rest = (v - k * (k @ v) / (k @ k) for v in (k**2, y))
    explained = rest @ bend / np.linalg.norm(bend)
    return bool(explained > 2 * np.sqrt(np.maximum(rest @ rest - explained**2, 0) / (k.size - 3)))
