"""The ``calibration.json`` of `mbw shorten`: what a model's extrapolations get wrong in a cohort."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from mbwmodel.documents import Document
from mbwmodel.models.target import Draws
from mbwmodel.priors import Prior
from mbwsignal.errors import InputError
from mbwsignal.series import END_RUN, Series

# Each calibrated outcome, and the standard outcome of the complete test that it is held to.
CALIBRATED = {"lci_model": "lci", "frc_model_ml": "frc_ml"}


class Correction(BaseModel):
    """For tests that reached ``depth``: log bias to remove, and a factor on the log interval."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    depth: float = Field(gt=0, lt=1)
    bias: float
    widening: float = Field(gt=0)
    n_tests: int


class Calibration(Document):
    """Corrections for one model and prior, by outcome and depth of washout."""

    format: Literal["mbw calibration"] = "mbw calibration"
    model: str
    prior: str
    prior_digest: str
    shallowest: float  # A test that stopped above this level is beyond what was checked.
    corrections: dict[Literal["lci_model", "frc_model_ml"], tuple[Correction, ...]]

    def check(self, model: str, prior: Prior | None) -> None:
        """Refuse a model or prior other than the one whose errors were measured."""
        if (self.model, self.prior_digest) != (model, prior.digest if prior else ""):
            raise InputError(
                f"The calibration is for --model {self.model} with the prior {self.prior} that "
                "was written beside it. Fit with those, or run `mbw shorten` again."
            )

    def apply(self, draws: Draws, series: Series) -> Draws | None:
        """Shift and stretch the draws about their median; None if the test is too shallow."""
        reached = depth(series)
        if reached > self.shallowest:
            return None
        corrected = dict(draws)
        for name, corrections in self.corrections.items():
            levels, biases, widenings = np.transpose(
                sorted((np.log(c.depth), c.bias, c.widening) for c in corrections)
            )
            bias, widening = (np.interp(np.log(reached), levels, v) for v in (biases, widenings))
            median = np.median(draws[name])
            corrected[name] = median * np.exp(-bias) * (draws[name] / median) ** widening
        return corrected


def depth(series: Series) -> float:
    """The lowest threshold that the last three breaths confirm."""
    return float(max(series.gas[-END_RUN:].max(), 1e-6))
