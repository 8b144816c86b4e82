"""One test's posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.engines.diagnostics import Diagnostics
from mbwmodel.engines.draws import RUNS, quantiles, spaced, summarise
from mbwmodel.models.target import Curves, Draws, Target
from mbwsignal.core.series import Series
from mbwsignal.study import Row
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of every parameter and outcome, in four chains one after another.

    ``flags`` maps the name of each warning to its reason. Read it, and `converged`, before using
    any number. ``provenance`` names the model, prior, engine and seed.
    """

    draws: Draws
    flags: dict[str, str]
    provenance: Row
    diagnostics: Diagnostics
    _target: Target

    @property
    def converged(self) -> bool:
        """Whether the draws passed every diagnostic."""
        return not self.diagnostics.problems

    @property
    def series(self) -> Series:
        """The breaths that were fitted: none after the third at or under 1/40."""
        return self._target.observations.series

    def interval(self, name: str = "lci_model") -> tuple[float, float, float]:
        """The 2.5% point, the median and the 97.5% point."""
        lo, median, hi = quantiles(self.draws[name]).tolist()
        return lo, median, hi

    def summary(self) -> pd.DataFrame:
        """Median, 95% interval, R-hat and effective sample size of each quantity."""
        return pd.DataFrame(summarise(self.draws, self.diagnostics)).set_index("name")

    def curves(self, n: int = 200) -> Curves:
        """``n`` draws of the fitted GAS, CEVGM and CEVTG at the observed breaths."""
        return self._target.curves(spaced(self.draws, n), self.series.n_breaths, None)

    def predictive(self, n: int = 10, seed: int = 1) -> Curves:
        """``n`` series simulated from the posterior, noise included."""
        return self._target.curves(
            spaced(self.draws, n), self.series.n_breaths, np.random.default_rng(seed)
        )

    def to_arviz(self) -> Any:
        """An `xarray.DataTree` in ArviZ's layout, with predictive draws and the observed series."""
        try:
            import xarray
        except ImportError:
            raise InputError(
                'ArviZ output needs xarray. Install the extra: pip install ".[arviz]".'
            ) from None
        series, size = self.series, self.draws["theta"].size
        chains = {"chain": range(RUNS), "draw": range(size // RUNS)}

        def group(values: dict[str, Floats], coordinates: dict[str, Any]) -> Any:
            shape = [len(axis) for axis in coordinates.values()]
            arrays = {k: (tuple(coordinates), v.reshape(shape)) for k, v in values.items()}
            return xarray.Dataset(arrays, coordinates, self.provenance)

        groups = {
            "posterior": group(self.draws, chains),
            "posterior_predictive": group(vars(self.predictive(size)), chains | {"k": series.k}),
            "observed_data": group(vars(series), {"k": series.k}),
        }
        return xarray.DataTree.from_dict(groups)
