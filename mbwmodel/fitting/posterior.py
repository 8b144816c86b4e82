"""One test's posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.engines.diagnostics import Diagnostics
from mbwmodel.engines.draws import RUNS, quantiles, spaced, summarise
from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.models.target import Curves, Draws, Target
from mbwsignal.core.series import Series
from mbwsignal.study import Row
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Posterior:
    """One washout's posterior, as `fit_series` returns it.

    Read ``flags`` and `converged` before using any number.

    Attributes
    ----------
    draws
        An array for each parameter and outcome, of four chains one after another. Every model has
        ``lci_model`` (turnovers), ``frc_model_ml``, ``cev_model_ml`` and ``theta`` (breaths). With
        the flag ``curve_only`` there are just the first two.
    flags
        The reason for each warning, by its name.
    provenance
        The model, prior, engine and seed.
    diagnostics
        R-hat and effective sample size in the order of ``draws``, and the divergences. With the
        flag ``curve_only`` nothing was sampled, and the first two are NaN.

    Examples
    --------
    >>> from mbwsignal import simulate_series
    >>> series = simulate_series(subjects=1)[0].series
    >>> from mbwmodel import fit_series
    >>> posterior = fit_series(series.cut(1 / 10), engine="fast")
    >>> list(posterior.flags)
    ['uncalibrated']
    >>> posterior.summary().loc["frc_model_ml"].index.tolist()
    ['median', 'lo', 'hi', 'rhat', 'ess']
    >>> posterior.curves(5).gas.shape == (5, posterior.series.n_breaths + 1)
    True
    """

    draws: Draws
    flags: dict[str, str]
    provenance: Row
    diagnostics: Diagnostics
    _source: Target | Series  # The series alone, where a calibration did without the model.

    @property
    def converged(self) -> bool:
        """Whether no diagnostic failed. Draws that were not `sampled` have none to fail."""
        return not (self.sampled and self.diagnostics.problems)

    @property
    def sampled(self) -> bool:
        """Whether a sampler made the draws, as it does unless the flag ``curve_only`` is set."""
        return self.diagnostics.size > 0

    @property
    def series(self) -> Series:
        """The breaths that were fitted: none after the third at or under 1/40."""
        return (
            self._source if isinstance(self._source, Series) else self._target.observations.series
        )

    @property
    def _target(self) -> Target:
        if isinstance(self._source, Series):
            raise InputError(f"This result has no fitted curves. {self.flags['curve_only']}")
        return self._source

    def interval(self, name: str = "lci_model") -> tuple[float, float, float]:
        """The 2.5% point, the median and the 97.5% point of ``name``, a key of ``draws``."""
        if name not in self.draws:
            raise InputError(f"This fit has no {name}. Choose from {', '.join(self.draws)}.")
        lo, median, hi = quantiles(self.draws[name]).tolist()
        return lo, median, hi

    def summary(self) -> pd.DataFrame:
        """Median, 95% interval, R-hat and effective sample size of each quantity."""
        return pd.DataFrame(summarise(self.draws, self.diagnostics)).set_index("name")

    @checks_arguments
    def curves(self, n: int = 200, last_breath: int = 0) -> Curves:
        """``n`` draws of the fitted ``gas``, ``cevgm`` and ``cevtg`` (mL), as (draw, breath).

        They go on to ``last_breath``, if that lies beyond the series.
        """
        last = max(last_breath, self.series.n_breaths)
        return self._target.curves(spaced(self.draws, n), last, None)

    @checks_arguments
    def predictive(self, n: int = 10, seed: int = 1) -> Curves:
        """``n`` series simulated from the posterior, noise included, laid out as in `curves`."""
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
        series, size = self.series, self.draws["lci_model"].size
        chains = {"chain": range(RUNS), "draw": range(size // RUNS)}

        def group(values: dict[str, Floats], coordinates: dict[str, Any]) -> Any:
            shape = [len(axis) for axis in coordinates.values()]
            arrays = {k: (tuple(coordinates), v.reshape(shape)) for k, v in values.items()}
            return xarray.Dataset(arrays, coordinates, self.provenance)

        groups = {
            "posterior": group(self.draws, chains),
            "posterior_predictive": group(vars(self.predictive(size)), chains | {"k": series.k}),
            "observed_data": group(series.columns, {"k": series.k}),
        }
        return xarray.DataTree.from_dict(groups)
