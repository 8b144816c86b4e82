"""What fitting adds to a study: each test's result and fit, and what is learnt for them."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from mbwmodel.engines.runtimes.interface import ToolchainError
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.result import Knowledge, Result, Trial, choose_result
from mbwmodel.study.fit_settings import method_of, settled_fit
from mbwmodel.study.learning import TOPICS
from mbwmodel.study.stored import stored, stored_result
from mbwsignal.batch import LOW_LCI, Modelling
from mbwsignal.core.series import Series
from mbwsignal.study import MBW_VERSION, Fitted, Row, fingerprint, flag_names
from mbwsignal.support.errors import InputError
from mbwsignal.visits.table import means

_OUTCOMES = ("lci_model", "frc_model_ml", "cev_model_ml", "theta")
_BLANK: Row = Result("").row | {"trial_converged": False}
_BLANK |= {outcome + end: math.nan for outcome in _OUTCOMES for end in ("", "_lo", "_hi")}
_BLANK |= {"model": "", "prior": "", "engine": "", "rhat": math.nan, "ess": math.nan}
_BLANK |= {"converged": False}


@dataclass(frozen=True)
class StudyFitter:
    """Fits the tests of one study."""

    method: Method
    known: Knowledge

    @classmethod
    def of(cls, tables: dict[str, dict[str, Any]]) -> "StudyFitter":
        """From the tables of ``study.toml``."""
        method = method_of(tables["fit"])
        known = Knowledge.of(tables.get("learnt", {}), method.calibration)
        return cls(replace(method, phases=known.phases), known)

    def __call__(self, series: Series, row: Row) -> Fitted:
        """One test's result and the chosen model's fit, or else why either is missing."""
        method, posterior, fit = self.method, None, None
        mark: Row = {"fit_fingerprint": self.fingerprint(row)}
        unfitted = method.provenance | {"flags": "not_fitted"}
        try:
            posterior = method.fit(series)
        except ToolchainError:  # Every other test would fail in the same way.
            raise
        except InputError as error:
            columns = unfitted | {"reason": f"The {method.model} model has no fit. {error}"}
        except (RuntimeError, ArithmeticError, ValueError) as error:  # With no mark: try again.
            columns, mark = unfitted | {"reason": f"The sampler failed: {error}"}, {}
        else:
            fit, columns = stored(posterior, method)
        result = choose_result(Trial.of(series, row), self.known, method.seed, posterior)
        flags = result.flags | _too_low(result.lci.value, row)
        columns["flags"] = ";".join([*flags, *flag_names(columns)])
        columns["reason"] = " ".join([*flags.values(), str(columns["reason"])]).strip()
        groups = {"fit": fit, "result": stored_result(result)}
        return Fitted(result.row | columns | mark, {n: g for n, g in groups.items() if g})

    def fingerprint(self, row: Row) -> str:
        """A complete test needs nothing foretold, and so does not change as the study learns."""
        own = [row.get(name) for name in ("lci_lo", "lci_hi", "tracer")]
        return fingerprint([self._fingerprints[row["status"] == "ok"], own])

    def suits_threads(self, n_fits: int) -> bool:
        """See `Method.suits_threads`."""
        return self.method.suits_threads(n_fits)

    @cached_property
    def _fingerprints(self) -> dict[bool, str]:
        how = [self.method.provenance, MBW_VERSION]
        learnt = [asdict(self.known.phases), self.known.calibration.model_dump()]
        return {True: fingerprint(how), False: fingerprint([how, learnt])}


def _too_low(lci: float, row: Row) -> dict[str, str]:
    """The sign of too much dead space, which deriving can see only in a standard LCI."""
    dead_ml = float(row.get("pre_ml", 0)) + float(row.get("post_ml", 0))
    if not (lci < LOW_LCI and dead_ml > 0) or "low_lci" in flag_names(row):
        return {}
    reason = (
        f"LCI comes to {lci:.2f}, which is lower than in any healthy lung. The equipment dead "
        f"space that was taken off each breath is {dead_ml:g} mL."
    )
    return {"low_lci": reason}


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
FITTING = Modelling(_BLANK, _model_means, settled_fit, StudyFitter.of, TOPICS)
