"""What fitting adds to a study: each test's fit, its columns, and what is learnt for it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from mbwmodel.engines.runtimes.interface import ToolchainError
from mbwmodel.fitting.method import Method
from mbwmodel.study.fit_settings import method_of, settled_fit
from mbwmodel.study.phases import PHASES, learnt_agreement
from mbwmodel.study.stored import for_visit, stored
from mbwsignal.batch import Modelling
from mbwsignal.core.series import Series
from mbwsignal.study import MBW_VERSION, Fitted, Row, fingerprint, flag_names
from mbwsignal.support.errors import InputError
from mbwsignal.visits.table import means

_OUTCOMES = ("lci_model", "frc_model_ml", "cev_model_ml", "theta")
_BLANK: Row = {outcome + end: math.nan for outcome in _OUTCOMES for end in ("", "_lo", "_hi")}
_BLANK |= {"model": "", "prior": "", "engine": "", "rhat": math.nan, "ess": math.nan}
_BLANK |= {"converged": False}


@dataclass(frozen=True)
class StudyFitter:
    """Fits the tests of one study."""

    method: Method

    @classmethod
    def of(cls, tables: dict[str, dict[str, Any]]) -> "StudyFitter":
        """From the tables of ``study.toml``."""
        return cls(replace(method_of(tables["fit"]), phases=learnt_agreement(tables)))

    def __call__(self, series: Series, row: Row) -> Fitted:
        """One test's fit and its row, or a row that says why it has none."""
        method, mark = self.method, {"fit_fingerprint": self.fingerprint(row)}
        try:
            posterior = method.fit(series)
        except ToolchainError:  # Every other test would fail in the same way.
            raise
        except InputError as error:
            failure: Row = {"flags": "not_fitted", "reason": str(error)}
            return Fitted(method.provenance | failure | for_visit(series, method) | mark, {})
        except (RuntimeError, ArithmeticError, ValueError) as error:  # With no mark: try again.
            failure = {"flags": "not_fitted", "reason": f"The sampler failed: {error}"}
            return Fitted(method.provenance | failure, {})
        fit, columns = stored(posterior, method)
        columns |= for_visit(series, method, posterior)
        return Fitted(columns | mark, {"fit": fit} if fit else {})

    def fingerprint(self, row: Row) -> str:
        """A complete test needs nothing foretold, and so does not change as the study learns."""
        return self._fingerprints[row["status"] == "ok"]

    def suits_threads(self, n_fits: int) -> bool:
        """See `Method.suits_threads`."""
        return self.method.suits_threads(n_fits)

    @cached_property
    def _fingerprints(self) -> dict[bool, str]:
        how = [self.method.provenance, MBW_VERSION]
        return {True: fingerprint(how), False: fingerprint([how, asdict(self.method.phases)])}


def _model_means(fits: Sequence[Row]) -> Row:
    """A visit's means of the model's own outcomes, over the sound fits that have its definition."""
    sound = [
        fit
        for fit in fits
        if fit.get("converged") == 1 and "prior_conflict" not in flag_names(fit)
        if "calibrated" not in flag_names(fit) or fit.get("model_definition") == "standard"
    ]
    counts: Row = {"n_model": len(sound)}
    counts["n_uncalibrated"] = sum("uncalibrated" in flag_names(fit) for fit in sound)
    return counts | means(sound, "lci_model", True) | means(sound, "frc_model_ml", True)


DERIVING = Modelling(_BLANK, _model_means)  # Stored fits last, and no test gets a new one.
FITTING = Modelling(_BLANK, _model_means, settled_fit, StudyFitter.of, [PHASES])
