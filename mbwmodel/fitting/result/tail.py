"""What a fit misses of a tail that it has not seen, where no complete test tells of it."""

from dataclasses import replace

import numpy as np

from mbwmodel.engines.draws import quantiles
from mbwmodel.fitting.posterior import Posterior
from mbwmodel.fitting.result.outcome import Z
from mbwmodel.fitting.result.trial import Trial
from mbwmodel.models.phases import share_left

# The SDs of each outcome's log, downwards and upwards, for a washout that is wholly missing. Real
# older subjects' tails are longer than the model expects: stopped at 1/10, they read 20% low.
_OLDER_SDS = {"lci_model": (0.2, 0.8), "frc_model_ml": (0.06, 0.25), "cev_model_ml": (0.26, 1.05)}
_TAIL_SHARE = (
    0.35  # Of log GAS: the slow tail lies in this last part of an older subject's washout.
)
_INFANT_SDS = {"lci_model": (0.15, 0.15), "frc_model_ml": (0.04, 0.04), "cev_model_ml": (0.2, 0.2)}


def with_unseen_tail(fit: Posterior, trial: Trial) -> Posterior:
    """The fit with its outcomes' draws stretched about their medians, each side by its own SD."""
    draws, left = dict(fit.draws), share_left(trial.series)
    left = left if trial.infant else min(left, _TAIL_SHARE)
    for name, sds in (_INFANT_SDS if trial.infant else _OLDER_SDS).items():
        logs = np.log(draws[name])
        lo, median, hi = quantiles(logs)
        arms = np.maximum([median - lo, hi - median], 1e-6)
        down, up = np.hypot(arms, Z * left * np.array(sds)) / arms
        draws[name] = np.exp(median + (logs - median) * np.where(logs < median, down, up))
    return replace(fit, draws=draws)
