"""Advice during a test, on a series or on a file that is still growing."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from mbwmodel.fitting.arguments import checks_arguments
from mbwmodel.fitting.calibration import Calibration, load_calibration
from mbwmodel.fitting.method import Method
from mbwmodel.fitting.priors import Prior, load_prior
from mbwmodel.fitting.result import Knowledge
from mbwmodel.fitting.verdict import Advice, Adviser
from mbwmodel.models.registry import Model
from mbwmodel.settings import DEFAULTS, Settings
from mbwsignal import Decision, Derivation, derive_file, derive_series, simulate_series
from mbwsignal.core.series import Series
from mbwsignal.formats.series_csv import read_series
from mbwsignal.support.errors import InputError

_POLL_S = 0.1
_STILL_S = 20.0  # A file that has not grown for this long is no test in progress.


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
    """The result of the breaths so far, and whether the test may stop.

    The series is first judged as `derive_series` judges it. An older subject's test must run to its
    end, unless a calibration covers it.

    Parameters
    ----------
    series
        The washout so far, as for `fit_series`.
    precision_percent
        The test may stop once the 95% interval of LCI lies within this many percent of the
        estimate.
    model, prior
        As for `fit_series`. They choose the fit that ``calibration`` corrects.
    calibration
        A `Calibration` made for this model and prior, or its path. It gives the result of an
        incomplete test that it covers, unless that has a good wash-in.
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
    >>> advise(series.cut(1 / 20), precision_percent=15).can_stop
    True
    """
    method = Method(model, load_prior(prior), None, seed, load_calibration(calibration))
    adviser = Adviser(precision_percent, method, Knowledge(given=method.calibration), DEFAULTS)
    return adviser.on(partial(derive_series, series, DEFAULTS))


@checks_arguments
def advise_file(
    path: Path | str,
    precision_percent: float = 10,
    settings: Settings = DEFAULTS,
    *,
    follow_s: float = 0,
) -> Iterator[Advice]:
    """`advise` on a file, which may still be growing. A recording is judged on its signals too.

    A test is over once its file has stopped growing. If it is not precise enough by then, the
    verdict is ``REPEAT``.

    Parameters
    ----------
    path
        A recording, or a series CSV of one test.
    precision_percent
        The test may stop once the 95% interval of LCI lies within this many percent of the
        estimate.
    settings
        How to derive it and, under ``fit``, any calibration with its model and prior. A study's
        own ``study.toml`` also brings what that study has learnt.
    follow_s
        Keep watching until the test is complete, or the file has not grown for this many seconds.

    Yields
    ------
    Advice
        Once, or with ``follow_s`` after each new breath and at each new verdict.

    Examples
    --------
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> _ = simulate_recording(Lung(), Breathing()).write("infant.txt")
    >>> [advice.can_stop for advice in advise_file("infant.txt")]
    [True]
    """
    watch = FileWatch(Path(path), precision_percent, settings, follow_s)
    if not follow_s:
        yield watch.look()
        return
    advise(simulate_series(subjects=1)[0].series.cut(1 / 10))  # Loads the kernels in good time.
    last = None
    while True:
        try:
            advice = watch.look()
        except InputError:  # As every file is, in its first moments.
            if watch.still_s >= follow_s:
                raise
        else:
            if last is None or _is_news(advice, last):
                yield (last := advice)
                if advice.use == "complete":
                    return
            elif advice.finished and watch.still_s >= follow_s:
                return
        time.sleep(_POLL_S)


def _is_news(advice: Advice, last: Advice) -> bool:
    now, before = ((a.n_breaths, a.verdict, a.finished) for a in (advice, last))
    return now != before or (advice.phase != "washout" and advice.reason != last.reason)


class FileWatch:
    """Follows one file. It is read again only when it has changed.

    The test counts as over once the file has not grown for ``patience_s``, or for 20 s if that is
    0, which also says that its last line is whole.
    """

    def __init__(
        self, path: Path, precision_percent: float, settings: Settings, patience_s: float = _STILL_S
    ) -> None:
        method = Method.of(settings.fit.model_copy(update={"engine": "fast"}))
        known = Knowledge.of(settings.learnt.model_dump(), method.calibration)
        method = replace(method, phases=known.phases)
        self._adviser = Adviser(precision_percent, method, known, settings)
        self._path, self._patience_s = path, patience_s
        self._size: int | None = None
        self._changed_at = time.monotonic()
        self._advice: Advice | None = None
        self._error: InputError | None = None
        # A file's own time serves only at first sight, since a drive's clock may differ from ours.
        age_s = time.time() - path.stat().st_mtime if path.is_file() else 0
        self._old = age_s > max(patience_s, _STILL_S)

    @property
    def still_s(self) -> float:
        """For how long the file has been seen not to change."""
        return time.monotonic() - self._changed_at

    def look(self) -> Advice:
        """The advice now. A file that cannot be read raises `InputError`."""
        size = self._path.stat().st_size if self._path.is_file() else -1
        if size != self._size:
            self._read(size)
        elif self._advice and not self._error and self.still_s >= (self._patience_s or _STILL_S):
            return self._advice.ended()
        if self._error:
            raise self._error
        assert self._advice is not None
        return self._advice.ended() if self._old and self._advice.phase != "air" else self._advice

    def _read(self, size: int) -> None:
        grown = self._size is not None and size > self._size
        allowed = grown and self._advice is not None and self._advice.can_stop
        self._old, self._size, self._error = self._old and self._size is None, size, None
        try:
            advice = self._adviser.on(self._derive)
            if allowed and advice.use == "rescued" and not advice.can_stop:
                reason = f"It could stop earlier. LCI is known to ±{advice.precision_percent:.1f}%."
                advice = replace(advice, can_stop=True, reason=reason)
            self._advice = advice
        except InputError as error:
            self._error = error
        self._changed_at = time.monotonic()

    def _derive(self, decision: Decision) -> Derivation:
        path, settings = self._path, self._adviser.settings
        try:
            entries = read_series(path, growing=bool(self._patience_s))
        except InputError:  # No series CSV, so a recording.
            return derive_file(path, settings, decision)
        if len(entries) != 1:
            raise InputError(f"{path} holds {len(entries)} tests. Give a file with one.")
        if entries[0].series is None:
            raise InputError(entries[0].error)
        return derive_series(entries[0].series, settings, decision)
