"""A trial's standard LCI and FRC as a mean and an SD each, for pooling and comparing."""

from dataclasses import dataclass, replace

import numpy as np

from mbwmodel.engines.fast import sample_once
from mbwmodel.models.phases import ASSUMED, PhaseAgreement, share_left
from mbwmodel.models.target import Draws
from mbwmodel.models.volume.model import VolumeTarget
from mbwmodel.models.volume.prior import INFANT_BREATH_ML
from mbwsignal.core.series import Series
from mbwsignal.study import series_digest

_LEVELS, _Z = (0.025, 0.5, 0.975), 1.96
# What an uncalibrated fit misses of a tail that it has not seen: the SDs of log LCI and log FRC,
# for a washout that is wholly missing. They are those of simulated lungs with tails like real
# older subjects'. Infants' tails differ less.
_UNSEEN_SDS, _INFANT_SHARE = np.array([0.5, 0.14]), 0.3


@dataclass(frozen=True)
class Estimate:
    """Medians, and the SDs of the logs that would give the same 95% intervals."""

    lci: float
    lci_log_sd: float
    frc_ml: float
    frc_log_sd: float

    @classmethod
    def of(cls, draws: Draws) -> "Estimate":
        """From a posterior."""
        (lci_lo, lci, lci_hi), (frc_lo, frc_ml, frc_hi) = (
            np.quantile(draws[name], _LEVELS).tolist() for name in ("lci_model", "frc_model_ml")
        )
        lci_sd, frc_sd = (np.log([lci_hi / lci_lo, frc_hi / frc_lo]) / (2 * _Z)).tolist()
        return cls(lci, lci_sd, frc_ml, frc_sd)

    def with_unseen_tail(self, series: Series) -> "Estimate":
        """Widened for an uncalibrated extrapolation of this washout."""
        infant = series.cevgm[-1] < INFANT_BREATH_ML * series.n_breaths
        unseen = _UNSEEN_SDS * share_left(series) * (_INFANT_SHARE if infant else 1)
        lci_sd, frc_sd = np.hypot([self.lci_log_sd, self.frc_log_sd], unseen).tolist()
        return replace(self, lci_log_sd=lci_sd, frc_log_sd=frc_sd)


@np.errstate(all="ignore")  # A fit that breaks down gives NaN, which is left out.
def estimate(series: Series, seed: int, phases: PhaseAgreement = ASSUMED) -> Estimate:
    """By the volume model under its diffuse prior, at a quarter of the cost of a checked fit."""
    target = VolumeTarget(replace(VolumeTarget.observe(series), phases=phases), None)
    sequence = np.random.SeedSequence([seed, int(series_digest(series)[:16], 16)])
    return Estimate.of(sample_once(target, sequence))
