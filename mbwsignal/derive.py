"""One test, from its file to its outcomes: the steps in their order."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mbwsignal.conditioning.chain import Alone, condition, measure_alone
from mbwsignal.conditioning.device.evidence import Evidence
from mbwsignal.conditioning.samples import checked_samples
from mbwsignal.conditioning.sidestream import with_tracer
from mbwsignal.conditioning.tracer import Conditioned
from mbwsignal.core.derivation import Decision, Derivation, Flag
from mbwsignal.core.recording import Recording
from mbwsignal.core.series import Series
from mbwsignal.formats.delimited import naming
from mbwsignal.formats.registry import read_file
from mbwsignal.formats.series_csv import checked
from mbwsignal.quality.assessment import assess
from mbwsignal.quality.device import device_flags, override_flags
from mbwsignal.quality.inputs import check_decision, dead_space, unused_review_flags
from mbwsignal.quality.verdict import judge
from mbwsignal.settings import DEFAULTS, Settings
from mbwsignal.support.arguments import expect
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import message_of
from mbwsignal.washout.balance import Washout
from mbwsignal.washout.table import recorded_rows, series_rows

_UNREVIEWED = Decision()


class Measured(NamedTuple):
    """A recording, and all that is found of it without its device."""

    as_read: Recording
    alone: Alone

    @property
    def evidence(self) -> Evidence | None:
        """What it shows of its device; None if that leaves nothing to correct."""
        return None if self.alone.reading.recording.corrected else self.alone.evidence


def derive_file(
    path: Path | str,
    settings: Settings = DEFAULTS,
    decision: Decision = _UNREVIEWED,
    *,
    day: date | None = None,
) -> Derivation:
    """Derive the test in a recording or a per-breath table. Bad input never raises.

    Parameters
    ----------
    path
        The file. One that is still being written gives its whole breaths so far.
    settings, decision, day
        As for `derive_recording`.

    Returns
    -------
    Derivation
        Its status is ``error`` for a file that cannot be read, and ``rejected`` for a readable
        but unusable test; ``reason`` says why.

    Examples
    --------
    >>> import tempfile
    >>> from mbwsignal.simulate import Breathing, Lung, simulate_recording
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = simulate_recording(Lung(), Breathing()).write(f"{folder}/infant.txt")
    ...     derive_file(path).processing["format"]
    'wbreath'
    >>> derive_file("no such file.txt").status
    'error'
    """
    try:
        content = read_file(path, settings)
        with naming(Path(path)):
            if isinstance(content, Recording):
                return derive_recording(content, settings, decision, day=day)
            derivation = derive_series(content.series, settings, decision)
        stated = {**content.processing, "format": "breath-table"}
        return replace(derivation, processing=derivation.processing | stated)
    except InputError as error:
        said = message_of(error)
        flags = (Flag("needs_setting", said.plain),) if said.control else ()
        return Derivation("error", str(error), flags)


@np.errstate(all="ignore")  # Junk signals end in a rejection, not in warnings on the way there.
def derive_recording(
    recording: Recording,
    settings: Settings = DEFAULTS,
    decision: Decision = _UNREVIEWED,
    *,
    day: date | None = None,
) -> Derivation:
    """Correct the signals, find breaths and washout, judge the test and read its outcomes.

    Parameters
    ----------
    recording
        From `read_recording`, or made from arrays.
    settings
        Dead space and corrections (``[signal]``), and the rules' thresholds (``[quality]``).
    decision
        A reviewer's word, which overrules the rules and the settings.
    day
        When it was recorded. That matters only if a study's device changed on a date.

    Returns
    -------
    Derivation
        Status, flags, the three series, and outcomes such as ``lci`` and ``frc_ml``.

    Raises
    ------
    InputError
        If the decision cannot apply, or a side stream's delay cannot be known.

    Examples
    --------
    A lung of 2,000 mL breathes 500 mL of air five times, and then oxygen:

    >>> time_s = np.arange(12_000) / 100
    >>> flow_l_s = np.pi / 8 * np.sin(np.pi / 2 * time_s)
    >>> k = np.maximum(time_s // 4 - 4, 0)
    >>> n2 = np.where((flow_l_s > 0) & (k > 0), 0, 0.78 * 0.8**k)
    >>> recording = Recording(100, flow_l_s, n2, None, "N2", pre_ml=0, post_ml=0, corrected=True)
    >>> test = derive_recording(recording)
    >>> test.status, round(test.outcomes["frc_ml"], -1), round(test.outcomes["lci"], 2)
    ('ok', 2000.0, 4.25)
    """
    expect("recording", recording, Recording)
    expect("settings", settings, Settings)
    check_decision(decision, recording.duration_s)
    measured = _measured(checked_samples(recording), settings, decision)
    return derive_measured(measured, settings, decision, day)


@np.errstate(all="ignore")
def measure_file(path: Path | str, settings: Settings = DEFAULTS) -> Measured | None:
    """The first half of deriving a file, which shows its device; None unless it is a recording."""
    try:
        content = read_file(path, settings)
        if isinstance(content, Recording):
            return _measured(checked_samples(content), settings, _UNREVIEWED)
    except InputError:  # Deriving it will say why.
        pass
    return None


def _measured(as_read: Recording, settings: Settings, decision: Decision) -> Measured:
    recording = with_tracer(as_read, settings.signal.crosstalk)
    post_ml = dead_space(as_read, settings, decision)[1]
    return Measured(as_read, measure_alone(recording, settings, post_ml, decision.washout_start_s))


@np.errstate(all="ignore")
def derive_measured(
    measured: Measured, settings: Settings, decision: Decision, day: date | None
) -> Derivation:
    """The second half. Only what was learnt may differ from the settings of the first."""
    as_read, recording = measured.as_read, measured.alone.reading.recording
    pre_ml, post_ml, dead_space_flags = dead_space(as_read, settings, decision)

    def finish(begun: Measured) -> tuple[Conditioned, Floats, Washout | None]:
        signals = condition(begun.alone, settings.learnt.devices, day)
        end_tidal = signals.breaths.expired_level(signals.tracer, recording.end_tidal_window)
        return signals, end_tidal, _washout(signals, end_tidal, pre_ml, post_ml)

    def washout_of(changed: Recording) -> Washout | None:
        return finish(_measured(changed, settings, decision))[2]

    signals, end_tidal, washout = finish(measured)
    flags = [*recording.flags, *dead_space_flags, *signals.flags]
    if washout is not None and washout.series.n_breaths:
        flags += override_flags(recording, washout, decision)
        flags += device_flags(as_read, recording, washout, washout_of, settings.quality)
    derivation = assess(washout, recording, signals, flags, settings.quality, decision)

    processing = {**recording.processing, "tracer": recording.tracer_gas}
    processing |= {"pre_ml": pre_ml, "post_ml": post_ml, **signals.constants, **_review(decision)}
    processing |= measured.evidence.processing if measured.evidence else {}
    processing |= {"start_level": washout.start_level} if washout else {}
    if others := signals.phases.others:
        starts_s = signals.breaths.start[list(others)] / recording.rate_hz
        processing["other_washouts_s"] = str(starts_s.tolist())
    series, washed_in = washout.series if washout else None, recording.tracer_gas != "N2"
    advice = [flag.reason for flag in flags if flag.name == "maybe_nitrogen"]
    return replace(
        derivation,
        reason=" ".join([derivation.reason, *advice]).strip(),
        breaths=recorded_rows(
            signals.breaths, end_tidal, signals.phases, series, washed_in=washed_in
        ),
        signals=_sampled(signals, recording),
        rate_hz=recording.rate_hz,
        processing=processing | derivation.processing,
    )


def derive_series(
    series: Series, settings: Settings = DEFAULTS, decision: Decision = _UNREVIEWED
) -> Derivation:
    """Judge a ready series by the rules that need no signals, and read its outcomes.

    Parameters
    ----------
    series
        GAS as a fraction, and CEVGM and CEVTG in mL, net of equipment dead space.
    settings, decision
        As for `derive_recording`.

    Returns
    -------
    Derivation
        Without signals, and without the outcomes that need them.

    Raises
    ------
    InputError
        If the series cannot be a washout in these units, or the decision cannot apply.

    Examples
    --------
    >>> k = np.arange(21)
    >>> test = derive_series(Series(0.8**k, 500 * k, 2000 * (1 - 0.8**k)))
    >>> test.status, round(test.outcomes["lci"], 2)
    ('ok', 4.25)
    """
    expect("series", series, Series)
    expect("settings", settings, Settings)
    check_decision(decision)
    series = checked(series)
    return replace(
        judge(series, unused_review_flags(decision), settings.quality, decision),
        breaths=series_rows(series),
        processing={"format": "series", **_review(decision)},
    )


def _washout(
    signals: Conditioned, end_tidal: Floats, pre_ml: float, post_ml: float
) -> Washout | None:
    """The washout, if there is tracer in the lung. After a lone wash-in, it has no breaths."""
    breaths, phases, tracer = signals.breaths, signals.phases, signals.tracer
    if phases.washin is None:
        return None
    spans = phases.washin, phases.washout or len(breaths), phases.stop or len(breaths)
    inspired = breaths.inspired_level(tracer)
    washout = Washout(breaths, tracer, inspired, end_tidal, *spans, pre_ml, post_ml, signals.doubt)
    return washout if min(washout.start_level, washout.supply_level) > 0 else None


def _sampled(signals: Conditioned, recording: Recording) -> dict[str, Floats]:
    sampled = {"flow_l_s": signals.flow_l_s, "tracer": signals.tracer}
    if recording.molar_mass_g_mol is not None:
        sampled["molar_mass_g_mol"] = recording.molar_mass_g_mol[: signals.tracer.size].copy()
    return sampled


def _review(decision: Decision) -> dict[str, str]:
    return {"review_note": decision.note} if decision.note else {}
