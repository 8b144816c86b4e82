"""The ``calibration.json`` of `mbw shorten`: what a model's extrapolations get wrong."""

from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator

from mbwmodel.fitting.documents import Document
from mbwmodel.fitting.priors import Prior
from mbwmodel.models.target import Draws
from mbwsignal.core.series import END_RUN, Series
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError

# Each calibrated outcome, and the standard outcome of the complete test that it is held to.
CALIBRATED = {"lci_model": "lci", "frc_model_ml": "frc_ml"}
_MARGIN = 1.5  # An estimate beyond the cohort's by this factor is of another kind of lung.


class Correction(BaseModel):
    """For tests that reached ``depth``: log bias to remove, and a factor on the log interval."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    depth: float = Field(gt=0, lt=1)
    bias: float
    widening: float = Field(gt=0)
    n_tests: int
    estimates: tuple[float, float]  # The least and greatest in the cohort, before correction.


class Calibration(Document):
    """What one model and prior get wrong in shortened tests, and so how to correct them.

    `shorten_study` measures it and writes ``calibration.json``. Give that file, or what `read`
    returns, to `fit_series` or `advise`.

    Attributes
    ----------
    model, prior, prior_digest
        What it was made with. Anything else is refused.
    shallowest
        A test that stopped above this fraction of its starting level is left uncalibrated.
    corrections
        For ``lci_model`` and ``frc_model_ml``, by the fraction reached (``depth``): the ``bias`` of
        the log estimate, the ``widening`` of the log interval, and the least and greatest
        ``estimates`` among the cohort's ``n_tests``.

    Examples
    --------
    >>> from mbwsignal import simulate_series
    >>> series = simulate_series(subjects=1)[0].series
    >>> from mbwmodel import fit_series
    >>> row = {"depth": 0.09, "bias": -0.05, "widening": 1.5, "n_tests": 40, "estimates": (4, 200)}
    >>> Calibration(
    ...     model="paper", prior="diffuse", prior_digest="", shallowest=0.1,
    ...     corrections={"lci_model": [row], "frc_model_ml": [row]},
    ... ).write("calibration.json")
    >>> list(fit_series(series.cut(1 / 10), engine="fast", calibration="calibration.json").flags)
    ['calibrated']
    """

    format: Literal["mbw calibration"] = "mbw calibration"
    model: str
    prior: str
    prior_digest: str
    shallowest: float
    corrections: dict[str, tuple[Correction, ...]]

    @field_validator("corrections")
    @classmethod
    def _covers_both(cls, corrections: dict[str, object]) -> dict[str, object]:
        if corrections.keys() != CALIBRATED.keys() or not all(corrections.values()):
            raise ValueError(f"it needs entries for {' and '.join(CALIBRATED)}")
        return {name: corrections[name] for name in CALIBRATED}  # One order, so one digest.

    def check(self, model: str, prior: Prior | None) -> None:
        """Refuse a model or prior other than the one whose errors were measured."""
        if (self.model, self.prior_digest) != (model, prior.digest if prior else ""):
            raise InputError(
                f"The calibration is for --model {self.model} with the prior {self.prior}, "
                "as they were when it was made. Fit with those, or run `mbw shorten` again."
            )

    def apply(self, draws: Draws, series: Series) -> Draws | None:
        """Shift and stretch the draws about their median; None for a test unlike the cohort's."""
        reached = depth(series)
        if reached > self.shallowest:
            return None
        for name, corrections in self.corrections.items():
            least, most = min(corrections, key=lambda c: abs(np.log(c.depth / reached))).estimates
            if not least / _MARGIN <= np.median(draws[name]) <= most * _MARGIN:
                return None
        return draws | {
            name: self.corrected(name, draws[name], np.median(draws[name]), reached)
            for name in self.corrections
        }

    def corrected(
        self, name: str, values: Floats, median: Floats | float, reached: Floats | float
    ) -> Floats:
        """Correct points of a posterior with this median, interpolating in log depth."""
        levels, biases, widenings = np.transpose(
            sorted((np.log(c.depth), c.bias, c.widening) for c in self.corrections[name])
        )
        bias, widening = (np.interp(np.log(reached), levels, v) for v in (biases, widenings))
        return median * np.exp(-bias) * (values / median) ** widening


def load_calibration(calibration: str | Path | Calibration | None) -> Calibration | None:
    """Read the calibration, if it is given as a path."""
    if calibration is None or isinstance(calibration, Calibration):
        return calibration
    return Calibration.read(calibration)


def depth(series: Series) -> float:
    """The lowest threshold that the last three breaths confirm."""
    return float(max(series.gas[-END_RUN:].max(), 1e-6))
