"""One test's posterior, and the forms in which it is reported and stored."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.engines.diagnostics import Diagnostics
from mbwmodel.engines.fast import RUNS
from mbwmodel.models.target import Curves, Draws, Target
from mbwsignal.study import Row, StoredFit
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError

LEVELS = (0.025, 0.5, 0.975)
_STORED_DRAWS = 1000


def quantiles(draws: Floats) -> Floats:
    """The 2.5%, 50% and 97.5% points along the last axis, which then holds those three."""
    ordered = np.sort(draws)
    places = np.array(LEVELS) * (ordered.shape[-1] - 1)
    below = places.astype(int)
    return ordered[..., below] + (places - below) * (ordered[..., below + 1] - ordered[..., below])


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of every parameter and outcome, in four chains one after another.

    ``flags`` maps the name of each warning to its reason. Read it, and `converged`, before using
    any number. ``provenance`` names the model, prior, engine and seed.
    """

    draws: Draws
    flags: dict[str, str]
    provenance: Row
    _diagnostics: Diagnostics
    _target: Target

    @property
    def converged(self) -> bool:
        """Whether the draws passed every diagnostic."""
        return not self._diagnostics.problems

    def interval(self, name: str = "lci_model") -> tuple[float, float, float]:
        """The 2.5% point, the median and the 97.5% point."""
        lo, median, hi = quantiles(self.draws[name]).tolist()
        return lo, median, hi

    def summary(self) -> pd.DataFrame:
        """Median, 95% interval, R-hat and effective sample size of each quantity."""
        return pd.DataFrame(self._summary).set_index("name")

    def curves(self, n: int = 200) -> Curves:
        """``n`` draws of the fitted GAS, CEVGM and CEVTG at the observed breaths."""
        return self._target.curves(self._spaced(n), self._n_breaths, None)

    def predictive(self, n: int = 10, seed: int = 1) -> Curves:
        """``n`` series simulated from the posterior, noise included."""
        return self._target.curves(self._spaced(n), self._n_breaths, np.random.default_rng(seed))

    def to_arviz(self) -> Any:
        """An `xarray.DataTree` in ArviZ's layout, with predictive draws and the observed series."""
        try:
            import xarray
        except ImportError:
            raise InputError(
                'ArviZ output needs xarray. Install the extra: pip install ".[arviz]".'
            ) from None
        series, size = self._target.observations.series, self.draws["theta"].size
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

    @property
    def _n_breaths(self) -> int:
        return self._target.observations.series.n_breaths

    def _spaced(self, n: int) -> Draws:
        size = self.draws["theta"].size
        return {name: values[np.arange(n) * size // n] for name, values in self.draws.items()}

    @cached_property
    def _summary(self) -> dict[str, Any]:
        lo, median, hi = quantiles(np.stack(list(self.draws.values()))).T
        checks = {"rhat": self._diagnostics.rhat, "ess": self._diagnostics.ess}
        return {"name": list(self.draws), "median": median, "lo": lo, "hi": hi} | checks

    def _row(self) -> Row:
        """The fitted half of a row of ``results.csv``."""
        summary, observations, row = self._summary, self._target.observations, dict(self.provenance)
        for i, name in enumerate(summary["name"]):
            row |= {name: summary["median"][i]}
            row |= {f"{name}_{end}": summary[end][i] for end in ("lo", "hi")}
        complete = observations.series.end_breath() is not None
        return row | {
            "rhat": self._diagnostics.rhat.max(),
            "ess": np.round(self._diagnostics.ess.min()),
            "divergences": self._diagnostics.divergences,
            "converged": self.converged,
            "flags": ";".join(self.flags),
            "reason": " ".join(self.flags.values()),
            "n_breaths_fitted": self._n_breaths,
            "last_gas": observations.series.gas[-1],
            "breaths_extrapolated": 0
            if complete
            else max(float(row["theta"]) - self._n_breaths, 0),
        }

    def _stored(self, attributes: Row) -> StoredFit:
        draws = np.column_stack(list(self._spaced(_STORED_DRAWS).values()))
        return StoredFit(self.provenance | attributes | {"chains": RUNS}, self._summary, draws)
