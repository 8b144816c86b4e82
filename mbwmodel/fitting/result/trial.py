"""What a result is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any, Self

import numpy as np

from mbwmodel.models.volume.prior import INFANT_BREATH_ML
from mbwsignal.core.series import Series


@dataclass(frozen=True, eq=False)
class Trial:
    """One usable test: its series, and what deriving found out beside it.

    ``lci_range`` is the range of a complete test's standard LCI. ``tracer`` is empty where the file
    does not say, and ``subject`` where it is unknown.
    """

    series: Series
    lci_range: tuple[float, float] | None = None
    tracer: str = ""
    subject: str = ""

    @classmethod
    def of(cls, series: Series, row: Mapping[str, Any]) -> Self:
        """From a row of results, or from a derivation's outcomes and processing."""
        low, high = (float(row.get(name, np.nan)) for name in ("lci_lo", "lci_hi"))
        lci_range = (low, high) if isfinite(low + high) else None
        return cls(series, lci_range, str(row.get("tracer", "")), str(row.get("subject", "")))

    @property
    def complete(self) -> bool:
        """Whether the washout reached 1/40."""
        return self.series.end_breath() is not None

    @property
    def infant(self) -> bool:
        """Whether the breaths are as small as an infant's."""
        return self._breath_ml < INFANT_BREATH_ML

    @property
    def kind(self) -> str:
        """Names the tests whose tails may be expected to be like this one's."""
        return kind_of(self._breath_ml, self.tracer) + ", molar mass" * bool(self.series.doubt)

    @property
    def _breath_ml(self) -> float:
        series = self.series if self.series.n_breaths else self.series.washin or self.series
        series = series.through(series.end_breath() or series.n_breaths)
        return float(series.cevgm[-1] / max(series.n_breaths, 1))


def kind_of(breath_ml: float, tracer: str) -> str:
    """A `Trial.kind` without its sensor, from the mean breath of a washout."""
    return f"{'infant' if breath_ml < INFANT_BREATH_ML else 'older'}, {tracer or 'unknown tracer'}"
