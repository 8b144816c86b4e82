"""Advice between two breaths: the LCI so far, and whether the test may stop."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.calibration import Calibration, load_calibration
from mbwmodel.fitting.curve import depth
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.posterior import Posterior
from mbwmodel.fitting.priors import Prior, load_prior
from mbwmodel.models.registry import Model
from mbwmodel.settings import DEFAULTS, Settings
from mbwsignal import Derivation, derive_file, derive_series, simulate_series
from mbwsignal.core.series import END_RUN, Series
from mbwsignal.formats.series_csv import read_series
from mbwsignal.support.errors import InputError

_UNCALIBRATED_DEPTH = 1 / 10  # The paper discourages any use of tests shorter than this.
_POLL_S = 0.1
_FORBIDDING = ("not_converged", "prior_conflict", "prior_not_converged")


@dataclass(frozen=True)
class Advice:
    """Where a washout stands. The numbers are NaN until there are enough breaths to fit.

    Attributes
    ----------
    n_breaths
        Washout breaths so far.
    can_stop, reason
        Whether the test may stop now, and why.
    lci, lci_lo, lci_hi
        The model's LCI and its 95% interval, in turnovers.
    precision_percent
        The interval's longer arm, in percent of ``lci``.
    breaths_left
        The expected number until a complete test would end, with its third breath at or under 1/40.
    calibrated
        Whether a calibration corrected these numbers.
    finished
        Whether further breaths would add nothing: the test is complete, or spoilt.
    posterior
        The fit behind the numbers, if there is one.

    Examples
    --------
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

    @property
    def verdict(self) -> str:
        """What to tell the operator: ``GO ON``, ``CAN STOP`` or ``REPEAT``."""
        return "CAN STOP" if self.can_stop else "REPEAT" if self.finished else "GO ON"


@checks_arguments
def advise(
    series: Series,
    precision_percent: float = 10,
    *,
    model: Model = "paper",
    prior: str | Path | Prior = "diffuse",
    calibration: str | Path | Calibration | None = None,
    seed: int = 1,
) -> Advice:
    """Fit the breaths so far with the fast engine, and say whether the test may stop.

    The series is first judged as `derive_series` judges it. With no calibration the interval is not
    to be trusted in uneven lungs, and the advice says so.

    Parameters
    ----------
    series
        The washout so far, as for `fit_series`.
    precision_percent
        The test may stop once the 95% interval of LCI lies within this many percent of the
        estimate.
    model
        ``paper`` for healthy infants, ``volume`` for uneven lungs or breathing, or a check on the
        first: ``ar1``, ``cumulative``.
    prior
        ``diffuse``, ``paper``, a `Prior`, or the path of a ``prior.json``.
    calibration
        A `Calibration` made for this model and prior, or its path. It corrects the LCI and FRC of
        an incomplete test.
    seed
        Fixes every random number.

    Returns
    -------
    Advice
        The LCI so far, the verdict and its reason.

    Examples
    --------
    >>> from mbwsignal import simulate_series
    >>> series = simulate_series(subjects=1)[0].series
    >>> advise(series.cut(1 / 4)).can_stop
    False
    >>> advise(series.cut(1 / 20), precision_percent=15, model="volume").can_stop
    True
    """
    method = Method(model, load_prior(prior), None, seed, load_calibration(calibration))
    return _on(derive_series(series), method, precision_percent)


def _advise(series: Series, method: Method, precision_percent: float) -> Advice:
    try:
        posterior = method.fit(series)
    except InputError as error:
        return Advice(series.n_breaths, False, str(error))
    lo, lci, hi = posterior.interval()
    reach = 100 * max(hi / lci - 1, 1 - lo / lci)
    standard = series.standard()
    if standard:
        can_stop, reason, left = True, f"Complete: the standard LCI is {standard.lci:.2f}.", 0.0
    else:
        can_stop, reason = _verdict(series, posterior, reach, precision_percent)
        end = np.median(np.ceil(posterior.draws.get("theta", np.nan))) + END_RUN - 1
        left = max(float(end) - series.n_breaths, 1)
    calibrated = "calibrated" in posterior.flags
    numbers, finished = (lci, lo, hi, reach, left), standard is not None
    return Advice(series.n_breaths, can_stop, reason, *numbers, calibrated, finished, posterior)


def _verdict(series: Series, posterior: Posterior, reach: float, asked: float) -> tuple[bool, str]:
    for name in _FORBIDDING:
        if name in posterior.flags:
            return False, posterior.flags[name]
    calibrated = "calibrated" in posterior.flags
    if not calibrated and depth(series) > _UNCALIBRATED_DEPTH:
        return False, "Too early: with no calibration this far, tracer must first fall under 1/10."
    if not reach <= asked:
        return False, f"LCI is known to ±{reach:.1f}%, and ±{asked:g}% is asked for."
    warning = "" if calibrated else " Uncalibrated: in uneven lungs LCI can read low."
    return True, f"LCI is known to ±{reach:.1f}%.{warning}"


@checks_arguments
def advise_file(
    path: Path | str,
    precision_percent: float = 10,
    settings: Settings = DEFAULTS,
    *,
    follow_s: float = 0,
) -> Iterator[Advice]:
    """`advise` on a file, which may still be growing. A recording is judged on its signals too.

    Parameters
    ----------
    path
        A recording, or a series CSV of one test.
    precision_percent
        The test may stop once the 95% interval of LCI lies within this many percent of the
        estimate.
    settings
        How to derive it and, under ``fit``, the model, prior and calibration. The engine is always
        the fast one.
    follow_s
        Keep watching until the test is complete, or the file has not grown for this many seconds.

    Yields
    ------
    Advice
        Once, or with ``follow_s`` after each new breath.

    Examples
    --------
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> _ = simulate_recording(Lung(), Breathing()).write("infant.txt")
    >>> [advice.can_stop for advice in advise_file("infant.txt")]
    [True]
    """
    path = Path(path)
    method = Method.of(settings.fit.model_copy(update={"engine": "fast"}))
    if follow_s:
        # Load the kernels before the first breath needs them.
        method.fit(simulate_series(subjects=1)[0].series)
    size, changed, last, failure = None, time.monotonic(), None, ""
    while True:
        if (now := path.stat().st_size if path.is_file() else -1) != size:
            size, derivation = now, _so_far(path, settings, growing=bool(follow_s))
            failure = derivation.reason if derivation.status == "error" else ""
            advice = None if failure else _on(derivation, method, precision_percent)
            if advice and (advice.n_breaths, advice.finished) != last:
                last = advice.n_breaths, advice.finished
                yield advice
                if advice.finished and derivation.status == "ok":
                    return
            changed = time.monotonic()
        if time.monotonic() - changed >= follow_s:
            break
        time.sleep(_POLL_S)
    if failure:
        raise InputError(failure)


def _so_far(path: Path, settings: Settings, growing: bool) -> Derivation:
    try:
        entries = read_series(path, growing=growing)
    except InputError:  # No series CSV, so a recording.
        return derive_file(path, settings)
    if len(entries) != 1:
        return Derivation("error", f"{path} holds {len(entries)} tests. Give a file with one.")
    if entries[0].series is None:
        return Derivation("error", entries[0].error)
    return derive_series(entries[0].series, settings)


def _on(derivation: Derivation, method: Method, precision_percent: float) -> Advice:
    """Advice that also heeds the quality rules."""
    spoilt = [flag for flag in derivation.flags if flag.effect == "cut"]
    if derivation.series is None or derivation.series.needs_washin:
        breaths = np.nanmax(derivation.breaths.get("k", np.zeros(1)), initial=0)
        started = not {flag.name for flag in derivation.flags} & {"no_breaths", "no_washout"}
        reason = derivation.reason if started else "The washout has not started."
        return Advice(int(breaths), False, reason, finished=started)
    # When to stop is decided on the washout, which is the test that was asked for.
    advice = _advise(replace(derivation.series, washin=None), method, precision_percent)
    if spoilt and not advice.finished:
        reason = f"{spoilt[0].reason} Later breaths cannot be used. {advice.reason}"
        return replace(advice, reason=reason, finished=True)
    return advice
