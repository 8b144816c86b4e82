"""A test's result, and its columns."""

from dataclasses import dataclass, field
from math import expm1, log, nan
from typing import Literal, NamedTuple

from mbwmodel.fitting.posterior import Posterior
from mbwsignal.study import Row

Z = 1.96
# An incomplete test is rescued if its 95% interval lies within this many percent of its LCI. It is
# the most by which LCI varies between the visits of a stable child (Oude Engberink et al. 2017).
RESCUED_PERCENT = 25.0

Basis = Literal["complete", "washin", "calibrated", "uncalibrated", ""]
How = Literal["standard", "volume", "regression", ""]
Use = Literal["complete", "rescued", "rough", ""]


class Interval(NamedTuple):
    """A value between the ends of its 95% interval."""

    lo: float = nan
    value: float = nan
    hi: float = nan

    @property
    def log_sd(self) -> float:
        """The least SD of the value's log that would give an interval reaching both ends."""
        return max(log(self.hi / self.value), log(self.value / self.lo)) / Z

    @property
    def precision_percent(self) -> float:
        """The interval's longer arm, as a ratio to the value, in percent."""
        return 100 * expm1(Z * self.log_sd)


@dataclass(frozen=True, eq=False)
class Result:
    """One test's LCI and FRC, in the standard definition. Without a ``basis`` it has only a reason.

    ``flags`` holds the reason for each warning, by its name. ``n_learnt`` counts the complete tests
    that calibrated it or its wash-in. ``posterior`` is the fit that gave the numbers, if one did.
    """

    reason: str
    lci: Interval = field(default_factory=Interval)
    frc_ml: Interval = field(default_factory=Interval)
    basis: Basis = ""
    method: How = ""
    use: Use = ""
    n_learnt: int = 0
    flags: dict[str, str] = field(default_factory=dict)
    posterior: Posterior | None = None

    @property
    def row(self) -> Row:
        """The ``trial_`` columns of ``results.csv``."""
        row: Row = {}
        for name, short, interval in (("lci", "lci", self.lci), ("frc_ml", "frc", self.frc_ml)):
            row |= {name: interval.value, f"{name}_lo": interval.lo, f"{name}_hi": interval.hi}
            row[f"{short}_log_sd"] = interval.log_sd
        row |= {
            "precision_percent": self.lci.precision_percent,
            "use": self.use,
            "basis": self.basis,
            "method": self.method,
            "n_learnt": self.n_learnt if self.basis in ("washin", "calibrated") else nan,
            "reason": " ".join([*self.flags.values(), self.reason]),
        }
        return {f"trial_{name}": value for name, value in (row | self._sampling).items()}

    @property
    def _sampling(self) -> Row:
        if (fit := self.posterior) is None:
            numbers = dict.fromkeys(("converged", "rhat", "ess", "divergences", "seed"), nan)
            return {**numbers, "engine": "", "engine_version": ""}
        return {
            "converged": fit.converged,
            "rhat": float(fit.diagnostics.rhat.max()),
            "ess": float(fit.diagnostics.ess.min().round()),
            "divergences": fit.diagnostics.divergences,
            **{name: fit.provenance[name] for name in ("seed", "engine", "engine_version")},
        }
