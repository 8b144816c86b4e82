"""The one place where it is decided how a test gets its LCI and FRC. See docs/result.md."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import ValidationError

from mbwmodel.engines.draws import LEVELS
from mbwmodel.fitting.calibration import CALIBRATED, Calibration
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.posterior import Posterior
from mbwmodel.fitting.regression import Prediction
from mbwmodel.fitting.result.calibration import LearntCalibration
from mbwmodel.fitting.result.outcome import RESCUED_PERCENT, Basis, Interval, Result, Z
from mbwmodel.fitting.result.phases import LearntPhases
from mbwmodel.fitting.result.standard import standard_intervals, turnover_reached
from mbwmodel.fitting.result.tail import with_unseen_tail
from mbwmodel.fitting.result.trial import Trial
from mbwmodel.models.phases import ASSUMED, PhaseAgreement, share_left, shows_tail
from mbwsignal.core.series import END_FRACTION
from mbwsignal.support.errors import InputError

PAPER_DEPTH = 1 / 10  # The paper discourages any use of infants' tests shorter than this.
_Table = TypeVar("_Table", LearntCalibration, LearntPhases)


@dataclass(frozen=True)
class Knowledge:
    """What complete tests have taught. ``given`` is a calibration file that the user chose."""

    calibration: LearntCalibration = field(default_factory=LearntCalibration)
    phases: PhaseAgreement = ASSUMED
    given: Calibration | None = None

    @classmethod
    def of(cls, learnt: Mapping[str, Any], given: Calibration | None) -> Self:
        """From the ``[learnt]`` tables of the settings."""
        calibration = _read(LearntCalibration, "calibration", learnt)
        return cls(calibration, _read(LearntPhases, "phases", learnt).agreement, given)


def _read(kind: type[_Table], name: str, learnt: Mapping[str, Any]) -> _Table:
    try:
        return kind.model_validate(learnt.get(name, {}))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(
            f"In the study's settings, learnt.{name}.{place} is damaged: {first['msg']}. Delete "
            f"all of [learnt.{name}] from study.toml, and the study will learn it again."
        ) from None


@np.errstate(all="ignore")  # A reviewer can accept junk, whose impossible numbers are left out.
def choose_result(
    trial: Trial, known: Knowledge, seed: int, fit: Posterior | None = None
) -> Result:
    """The test's result, by the first way that applies and does not fail.

    ``fit`` is any fit of the same series with the same ``known``. It spares a fit where it is the
    one that the result needs, and it is what a given calibration corrects.
    """
    failed: list[Result] = []
    for result in map(_if_possible, _ways(trial, known, seed, fit)):
        if result.basis and not result.flags:
            return _judged(_after(failed, result), trial)
        failed.append(result)
    unchecked = [result for result in failed if result.basis]
    return replace(unchecked[0], use="rough") if unchecked else failed[-1]


def _ways(trial: Trial, known: Knowledge, seed: int, fit: Posterior | None) -> Iterator[Result]:
    """Each way that applies to the test, the best first. None is worked out until it is needed."""
    series, method = trial.series, Method("volume", seed=seed, phases=known.phases)
    if trial.complete:
        if series.doubt:
            yield _by_volume(trial, "complete", method, fit)
        yield _by_standard(trial)
        return
    if shows_tail(series.washin) or series.needs_washin:
        yield _by_volume(trial, "washin", method, fit)
        trial, fit = replace(trial, series=replace(series, washin=None, needs_washin=False)), None
    if not series.needs_washin:
        yield from _by_calibration(trial, known, fit)
        yield _by_volume(trial, "uncalibrated", method, fit)


def _by_standard(trial: Trial) -> Result:
    reason = "The test is complete, and these are its standard outcomes."
    try:
        return Result(reason, *standard_intervals(trial), "complete", "standard")
    except InputError as error:
        return Result(str(error))


def _by_volume(trial: Trial, basis: Basis, method: Method, fit: Posterior | None) -> Result:
    try:
        fit = fit if fit and _is_the_results(fit) else method.fit(trial.series)
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        return Result(str(error))
    if basis == "uncalibrated":
        fit = with_unseen_tail(fit, trial)
    lci, frc_ml = (Interval(*fit.interval(name)) for name in CALIBRATED)
    flags = {} if fit.converged else {"result_not_converged": fit.flags["not_converged"]}
    n_learnt = method.phases.n_tests if basis == "washin" else 0
    reason = _volume_reason(trial, basis, n_learnt)
    return Result(reason, lci, frc_ml, basis, "volume", "", n_learnt, flags, fit)


def _is_the_results(fit: Posterior) -> bool:
    """Whether a fit is the one that the result would make, and needs no second try."""
    how = fit.provenance
    same = (how["model"], how["prior_digest"]) == ("volume", "") and "calibrated" not in fit.flags
    return same and (fit.converged or how["engine"] == "fast")


def _volume_reason(trial: Trial, basis: Basis, n_learnt: int) -> str:
    if basis == "complete":
        return "The test is complete. A model of all its breaths allows for the sensor's errors."
    if basis == "washin":
        known = f"as {n_learnt} complete tests show it" if n_learnt else "which is taken as 5%"
        return (
            "The wash-in stands in for the missing part of the washout. The interval allows for "
            f"the difference between the two, {known}."
        )
    return (
        f"{_stopped(trial)}, and there are too few complete tests like it to show how it would "
        "have gone on. In uneven lungs the LCI can read low."
    )


def _by_calibration(trial: Trial, known: Knowledge, fit: Posterior | None) -> Iterator[Result]:
    """The user's calibration before the study's own."""
    if given := known.given:
        n_tests = max(entry.n_tests for entry in given.corrections["lci_model"])
        if fit and _is_soundly_calibrated(fit):
            lci, frc_ml = (Interval(*fit.interval(name)) for name in CALIBRATED)
            yield replace(_calibrated(trial, lci, frc_ml, n_tests), posterior=fit)
        elif given.format_version > 1 and (predictions := given.predict(trial.series, {})):
            yield _predicted(trial, predictions, n_tests)
    if predictions := known.calibration.predict(trial):
        n_tests = max(cut.n_tests for cut in known.calibration.cuts_for(trial))
        yield _predicted(trial, predictions, n_tests)


def _is_soundly_calibrated(fit: Posterior) -> bool:
    sound = fit.sampled and fit.converged and "prior_conflict" not in fit.flags
    return sound and "calibrated" in fit.flags


def _predicted(trial: Trial, predictions: dict[str, Prediction], n_tests: int) -> Result:
    doubt = trial.series.doubt
    reached = turnover_reached(trial.series, END_FRACTION + (Z * doubt.gas_sd if doubt else 0))
    lci = predictions["lci_model"].quantiles(LEVELS, np.log(reached))
    frc_ml = predictions["frc_model_ml"].quantiles(LEVELS)
    return _calibrated(
        trial, Interval(*np.exp(lci).tolist()), Interval(*np.exp(frc_ml).tolist()), n_tests
    )


def _calibrated(trial: Trial, lci: Interval, frc_ml: Interval, n_tests: int) -> Result:
    reason = f"{_stopped(trial)}. The rest is predicted from {n_tests} complete tests like it."
    return Result(reason, lci, frc_ml, "calibrated", "regression", n_learnt=n_tests)


def _stopped(trial: Trial) -> str:
    return f"The washout stops at {trial.series.gas[-1]:.1%} of its starting level"


def _if_possible(result: Result) -> Result:
    possible = all(0 < value < np.inf for value in (*result.lci, *result.frc_ml))
    return result if possible or not result.basis else Result("Its LCI or FRC is impossible.")


def _after(failed: list[Result], result: Result) -> Result:
    """The result, saying why a better way did not give it."""
    if not failed:
        return result
    cause = " ".join(failed[0].flags.values()) or failed[0].reason
    return replace(result, flags={"result_fallback": f"The usual fit could not be used. {cause}"})


def _judged(result: Result, trial: Trial) -> Result:
    """The result, saying whether it counts as complete, as rescued, or as a rough guess."""
    if trial.complete:
        return replace(result, use="complete")
    # With nothing to vouch for the tail, only so much of it may be missing.
    vouched = result.basis != "uncalibrated" or share_left(trial.series) == 0
    vouched = vouched or (trial.infant and trial.series.end_breath(PAPER_DEPTH) is not None)
    precise = result.lci.precision_percent <= RESCUED_PERCENT
    return replace(result, use="rescued" if vouched and precise else "rough")
