"""A trial's standard LCI and FRC as a mean and an SD each, for pooling and comparing."""

from dataclasses import dataclass, replace

import numpy as np

from mbwmodel.engines.fast import sample_once
from mbwmodel.models.phases import ASSUMED, PhaseAgreement
from mbwmodel.models.target import Draws
from mbwmodel.models.volume.model import VolumeTarget
from mbwsignal.core.series import Series
from mbwsignal.study import series_digest

_LEVELS, _Z = (0.025, 0.5, 0.975), 1.96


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


@np.errstate(all="ignore")  # A fit that breaks down gives NaN, which is left out.
def estimate(series: Series, seed: int, phases: PhaseAgreement = ASSUMED) -> Estimate:
    """By the volume model under its diffuse prior, at a quarter of the cost of a checked fit."""
    target = VolumeTarget(replace(VolumeTarget.observe(series), phases=phases), None)
    sequence = np.random.SeedSequence([seed, int(series_digest(series)[:16], 16)])
    return Estimate.of(sample_once(target, sequence))
