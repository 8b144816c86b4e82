"""The ``calibration.json`` of `mbw shorten`: what complete tests teach about shortened ones."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    field_validator,
    model_validator,
)

from mbwmodel.engines.draws import quantiles
from mbwmodel.fitting.curve import depth
from mbwmodel.fitting.documents import Document
from mbwmodel.fitting.priors import Prior
from mbwmodel.fitting.regression import Prediction
from mbwmodel.fitting.thresholds import ThresholdRegression, predicted
from mbwmodel.models.target import Draws
from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import Message

# Each calibrated outcome, and the standard outcome of the complete test that it is held to.
CALIBRATED = {"lci_model": "lci", "frc_model_ml": "frc_ml"}
_MARGIN = 1.5  # In format 1, an estimate beyond the cohort's by this factor is left alone.
_DRAWS_WITHOUT_FIT = 4000


class Correction(BaseModel):
    """Format 1, for tests that reached ``depth``: a log bias, and a factor on the log interval."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    depth: float = Field(gt=0, lt=1)
    bias: float
    widening: float = Field(gt=0)
    n_tests: int
    estimates: tuple[float, float]  # The least and greatest in the cohort, before correction.


def _format_of(entry: Any) -> str:
    newer = "curve" in entry if isinstance(entry, dict) else isinstance(entry, ThresholdRegression)
    return "format 2" if newer else "format 1"


_Kind = TypeVar("_Kind", Correction, ThresholdRegression)
_Entry = Annotated[
    Annotated[Correction, Tag("format 1")] | Annotated[ThresholdRegression, Tag("format 2")],
    Discriminator(_format_of),
]


class Calibration(Document):
    """How to get the complete test's standard LCI and FRC from a shortened one and its fit.

    `shorten_study` learns it and writes ``calibration.json``. Give that file, or what `read`
    returns, to `fit_series` or `advise`.

    Attributes
    ----------
    model, prior, prior_digest
        What it was made with. Anything else is refused.
    shallowest
        A test that stopped above this fraction of its starting level is left uncalibrated.
    corrections
        For ``lci_model`` and ``frc_model_ml``, by the fraction reached (``depth``). In
        ``format_version`` 2, regressions on the ``curve``, alone and ``combined`` with the model's
        estimate. In 1, the ``bias`` of the log estimate and the ``widening`` of the log interval.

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

    newest_version: ClassVar[int] = 2

    format: Literal["mbw calibration"] = "mbw calibration"
    format_version: int = Field(default=1, ge=1, le=newest_version)
    model: str
    prior: str
    prior_digest: str
    shallowest: float
    corrections: dict[str, tuple[_Entry, ...]]

    @field_validator("corrections")
    @classmethod
    def _covers_both(cls, corrections: dict[str, object]) -> dict[str, object]:
        if corrections.keys() != CALIBRATED.keys() or not all(corrections.values()):
            raise ValueError(f"it needs entries for {' and '.join(CALIBRATED)}")
        return {name: corrections[name] for name in CALIBRATED}  # One order, so one digest.

    @model_validator(mode="after")
    def _is_of_one_format(self) -> Self:
        formats = {_format_of(entry) for entries in self.corrections.values() for entry in entries}
        if formats != {f"format {self.format_version}"}:
            raise ValueError(f"its corrections are not those of format {self.format_version}")
        return self

    def check(self, model: str, prior: Prior | None) -> None:
        """Refuse a model or prior other than the one whose errors were measured."""
        if (self.model, self.prior_digest) != (model, prior.digest if prior else ""):
            raise InputError(
                "The calibration is for "
                + Message("--model", "the model", "fit.calibration")
                + f" {self.model} with the prior {self.prior}, as they were when it was made. "
                "Fit with those, or " + Message("run `mbw shorten` again.", "do without it.")
            )

    def apply(self, draws: Draws, series: Series, *, converged: bool = True) -> Draws | None:
        """The draws with LCI and FRC calibrated; None for a test unlike the cohort's.

        Each draw keeps its rank. Format 2 goes by the curve alone if the fit has not ``converged``,
        or if there is no fit and ``draws`` is empty.
        """
        if self.format_version == 1:
            return self._shift(draws, series)
        intervals = {name: quantiles(draws[name]) for name in CALIBRATED if draws and converged}
        if (predictions := self.predict(series, intervals)) is None:
            return None
        calibrated, rng = dict(draws), np.random.default_rng(0)
        for name, prediction in predictions.items():
            own = draws[name] if draws else rng.random(_DRAWS_WITHOUT_FIT)
            ranks = np.argsort(np.argsort(own, kind="stable"))
            calibrated[name] = np.exp(prediction.quantiles((ranks + 0.5) / ranks.size))
        return calibrated

    def predict(self, series: Series, intervals: dict[str, Floats]) -> dict[str, Prediction] | None:
        """Format 2's distribution of each log outcome, given any 95% intervals of the model's."""
        if depth(series) > self.shallowest:
            return None
        predictions = {}
        for name in CALIBRATED:
            regressions = self._entries(name, ThresholdRegression)
            if (found := predicted(regressions, name, series, intervals.get(name))) is None:
                return None
            predictions[name] = found
        return predictions

    def corrected(
        self, name: str, values: Floats, median: Floats | float, reached: Floats | float
    ) -> Floats:
        """Format 1's correction of points of a posterior with this median, by log depth."""
        levels, biases, widenings = np.transpose(
            sorted((np.log(c.depth), c.bias, c.widening) for c in self._entries(name, Correction))
        )
        bias, widening = (np.interp(np.log(reached), levels, v) for v in (biases, widenings))
        return median * np.exp(-bias) * (values / median) ** widening

    def _shift(self, draws: Draws, series: Series) -> Draws | None:
        if not draws or (reached := depth(series)) > self.shallowest:
            return None
        for name in CALIBRATED:
            corrections = self._entries(name, Correction)
            least, most = min(corrections, key=lambda c: abs(np.log(c.depth / reached))).estimates
            if not least / _MARGIN <= np.median(draws[name]) <= most * _MARGIN:
                return None
        return draws | {
            name: self.corrected(name, draws[name], np.median(draws[name]), reached)
            for name in CALIBRATED
        }

    def _entries(self, name: str, kind: type[_Kind]) -> list[_Kind]:
        if entries := [entry for entry in self.corrections[name] if isinstance(entry, kind)]:
            return entries
        raise InputError(
            f"A calibration of format {self.format_version} cannot do that: use apply."
        )


def load_calibration(calibration: str | Path | Calibration | None) -> Calibration | None:
    """Read the calibration, if it is given as a path."""
    if calibration is None or isinstance(calibration, Calibration):
        return calibration
    return Calibration.read(calibration)
