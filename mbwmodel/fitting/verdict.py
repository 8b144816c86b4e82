"""Where a test stands between two breaths: its result so far, and whether it may stop."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from mbwmodel.fitting.method import Method
from mbwmodel.fitting.posterior import Posterior
from mbwmodel.fitting.result import RESCUED_PERCENT, Knowledge, Result, Trial, choose_result
from mbwmodel.fitting.result.choice import PAPER_DEPTH
from mbwmodel.settings import Settings
from mbwsignal import Decision, Derivation, derive_series
from mbwsignal.core.series import END_RUN, Series
from mbwsignal.support.errors import InputError

_WASHIN, _WASHOUT = 1, 2  # In a derivation's column ``phase``.
_FULL = 0.01  # What a lung at equilibrium may still lack (ERS/ATS consensus, 2013).
_FEWEST_BREATHS = 4  # Fewer give an LCI that is the prior's.
_PLATEAU_BREATHS = 8  # A slow tail can pass for a plateau in up to five.
_HOLD_BREATHS = 4  # One odd breath can widen an interval for a while. Leave to stop outlasts it.
_ACCEPT = Decision("accept")


@dataclass(frozen=True)
class Advice:
    """Where a test stands. The numbers are NaN until there is a result.

    Attributes
    ----------
    n_breaths
        Washout breaths so far.
    can_stop, reason
        Whether the test may stop now, and why.
    lci, lci_lo, lci_hi
        The result that the test would have if it ended now: its LCI and 95% interval, in turnovers.
    precision_percent
        The interval's longer arm, as a ratio to ``lci``, in percent.
    breaths_left
        The expected number until a complete test would end, with its third breath at or under 1/40.
    calibrated
        Whether these numbers come from a calibration.
    finished
        Whether further breaths would add nothing: the test is complete, spoilt or over.
    posterior
        A fit of the breaths so far, if there is one: the result's own, or else the chosen model's.
    use
        What that result would count as: ``complete``, ``rescued`` or ``rough``.
    phase
        ``air`` before any tracer, then ``washin`` and ``washout``.
    washin_percent
        During the wash-in, how full of tracer the lung is.

    Examples
    --------
    >>> from mbwmodel import advise
    >>> from mbwsignal import simulate_series
    >>> series = simulate_series(subjects=1)[0].series
    >>> advice = advise(series)
    >>> advice.can_stop, advice.finished, advice.breaths_left
    (True, True, 0.0)
    """

    n_breaths: int
    can_stop: bool
    reason: str
    lci: float = np.nan
    lci_lo: float = np.nan
    lci_hi: float = np.nan
    precision_percent: float = np.nan
    breaths_left: float = np.nan
    calibrated: bool = False
    finished: bool = False
    posterior: Posterior | None = field(default=None, repr=False, compare=False)
    use: str = ""
    phase: Literal["air", "washin", "washout"] = "washout"
    washin_percent: float = np.nan

    @property
    def verdict(self) -> str:
        """What to tell the operator: ``GO ON``, ``CAN STOP`` or ``REPEAT``."""
        return "CAN STOP" if self.can_stop else "REPEAT" if self.finished else "GO ON"

    def ended(self) -> "Advice":
        """The advice on the same breaths, now that no more will come."""
        if self.finished or self.can_stop:
            return replace(self, finished=True)
        kept = f" It still gives an LCI, to ±{self.precision_percent:.0f}%." * (
            self.use == "rescued"
        )
        where = f"at washout breath {self.n_breaths}" if self.n_breaths else "before its washout"
        return replace(self, reason=f"The test ended too early, {where}.{kept}", finished=True)


@dataclass(frozen=True)
class Adviser:
    """Gives advice, with the precision that is asked for, in percent, and all that is known."""

    asked_percent: float
    method: Method
    known: Knowledge
    settings: Settings

    def on(self, derive: Callable[[Decision], Derivation]) -> Advice:
        """The advice on a test that may still be going on. ``derive`` derives it as it is now."""
        test = derive(Decision())
        if test.status == "error":
            raise InputError(test.reason)
        phases = test.breaths.get("phase", np.zeros(0))
        objections = {flag.name for flag in test.flags if flag.effect != "note"}
        if not (phases == _WASHOUT).any() and objections <= {"no_breaths", "no_washout"}:
            return self._before_washout(test, int(np.sum(phases == _WASHIN)))
        going = phases.size > 0 and phases[-1] == _WASHOUT
        if not (going and objections <= {"plateau"} and test.status != "ok"):
            advice = self._on_washout(test)
            return advice if going else advice.ended()
        test = derive(_ACCEPT) if objections else test
        if test.series and (reason := self._lasting_plateau(test.series)):
            return Advice(test.series.n_breaths, False, reason, finished=True)
        return self._on_washout(test)

    def _before_washout(self, test: Derivation, n_washin: int) -> Advice:
        if not n_washin:
            return Advice(0, False, "The washout has not started.", phase="air")
        washin = test.series and test.series.washin
        if washin and washin.n_breaths >= n_washin - 1:
            full, ready = 1 - washin.gas[-1], washin.end_breath(_FULL) is not None
        else:  # Against the supply, which the last breath's inspiration shows.
            samples = test.signals["tracer"][
                round(test.breaths["start_s"][-1] * (test.rate_hz or 0)) :
            ]
            full, ready = test.breaths["end_tidal"][-1] / np.quantile(samples, 0.9), False
        percent = float(np.clip(100 * full, 0, 100))
        reason = f"After {n_washin} breaths of wash-in, the lung is {percent:.0f}% full."
        reason = "The lung is full of tracer, so the washout can start." if ready else reason
        advice = self._figures(Trial(test.series)) if test.series else Advice(0, False, "")
        return replace(advice, reason=reason, phase="washin", washin_percent=percent)

    def _on_washout(self, test: Derivation) -> Advice:
        n_breaths = int(np.nanmax(test.breaths.get("k", np.zeros(1)), initial=0))
        if test.series is None:
            return Advice(n_breaths, False, test.reason, finished=True)
        trial = Trial.of(test.series, {**test.outcomes, **test.processing})
        advice = self._figures(trial)
        if trial.complete:
            return replace(advice, can_stop=True, reason="The test is complete.", finished=True)
        can_stop, reason = self._verdict(trial, advice)
        if cut := next((flag for flag in test.flags if flag.effect == "cut"), None):
            reason = f"{cut.reason} Later breaths cannot be used." + f" {reason}" * can_stop
        return replace(advice, can_stop=can_stop, reason=reason, finished=cut is not None)

    def _result(self, trial: Trial) -> tuple[Result, Posterior | None]:
        fit = None
        with suppress(InputError):
            fit = self.method.fit(trial.series)
        return choose_result(trial, self.known, self.method.seed, fit), fit

    def _figures(self, trial: Trial) -> Advice:
        """The result so far, with no verdict yet."""
        series = trial.series
        if series.n_breaths < _FEWEST_BREATHS and not (series.washin or trial.complete):
            return Advice(series.n_breaths, False, "")
        result, fit = self._result(trial)
        lo, lci, hi = result.lci
        return Advice(
            series.n_breaths,
            False,
            "",
            lci,
            lo,
            hi,
            result.lci.precision_percent,
            0.0 if trial.complete else _breaths_left(series, lci * result.frc_ml.value),
            calibrated=result.basis == "calibrated",
            posterior=result.posterior or fit,
            use=result.use,
        )

    def _verdict(self, trial: Trial, advice: Advice) -> tuple[bool, str]:
        asked, known = min(self.asked_percent, RESCUED_PERCENT), advice.precision_percent
        if not advice.use:
            return False, "There are too few breaths for an LCI."
        if waiting := _too_early(trial, advice.calibrated):
            return False, waiting
        if advice.use == "rescued" and known <= asked:
            return True, f"LCI is known to ±{known:.1f}%."
        if advice.use == "rescued" and self._could_stop(trial):
            return True, f"LCI was known to ±{asked:g}% a moment ago, and is now to ±{known:.1f}%."
        return False, f"LCI is known to ±{known:.1f}%, and ±{asked:g}% is needed."

    def _could_stop(self, trial: Trial) -> bool:
        """Whether the test was precise enough at one of the last few breaths."""
        n_breaths = trial.series.n_breaths
        for k in range(n_breaths - 1, max(n_breaths - _HOLD_BREATHS - 1, 0), -1):
            result, _ = self._result(earlier := replace(trial, series=trial.series.through(k)))
            if _too_early(earlier, result.basis == "calibrated"):
                return False
            if result.use == "rescued" and result.lci.precision_percent <= self.asked_percent:
                return True
        return False

    def _lasting_plateau(self, series: Series) -> str:
        """The plateau rule's reason, once it has given that at too many breaths for a slow tail."""
        reasons = []
        with suppress(InputError):
            for k in range(_PLATEAU_BREATHS, series.n_breaths + 1):
                flags = derive_series(series.through(k), self.settings, _ACCEPT).flags
                reasons += [flag.reason for flag in flags if flag.name == "plateau"]
        return reasons[-1] if len(reasons) >= _PLATEAU_BREATHS else ""


def _too_early(trial: Trial, calibrated: bool) -> str:
    """Why the washout must go on however narrow its interval is; nothing if it need not."""
    if calibrated:
        return ""
    if not (trial.infant or trial.series.washin):
        return "Without complete tests like this one to learn from, it must run to its end."
    return "" if trial.series.end_breath(PAPER_DEPTH) else "Tracer must first fall under 1/10."


def _breaths_left(series: Series, cev_ml: float) -> float:
    """Until a test that reaches 1/40 after ``cev_ml`` is confirmed, at its usual size of breath."""
    breathed = series if series.n_breaths else series.washin
    if not (breathed and cev_ml > 0):
        return np.nan
    to_end = (cev_ml - series.cevgm[-1]) * breathed.n_breaths / breathed.cevgm[-1]
    return float(max(round(to_end) + END_RUN - 1, 1))
