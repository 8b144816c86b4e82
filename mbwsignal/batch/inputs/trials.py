"""One of the trials in a file: recordings joined end to end, or washouts in one recording."""

import json
from dataclasses import replace
from datetime import date
from pathlib import Path

from mbwsignal.core.derivation import Decision, Derivation, Flag
from mbwsignal.derive import Measured, derive_file, derive_measured, derive_recording
from mbwsignal.formats.delimited import naming
from mbwsignal.formats.registry import read_joined
from mbwsignal.settings import Settings
from mbwsignal.support.errors import InputError

_FLAG = "several_washouts"


def derive_trial(
    path: Path,
    trial: int,
    settings: Settings,
    decision: Decision,
    day: date | None = None,
    measured: Measured | None = None,
) -> Derivation:
    """Derive a file's ``trial``, from 1. Its ``processing`` has ``trials`` if there are several.

    Of washouts in one recording the first trial is the longest, which is `derive_file`'s choice.
    A file that is already ``measured`` is not read again.
    """
    if measured:
        whole = derive_measured(measured, settings, Decision(), day)
    else:
        whole = derive_file(path, settings, day=day)
    joined = read_joined(path, settings) if whole.status == "error" else []
    starts_s = [None, *json.loads(str(whole.processing.get("other_washouts_s", "[]")))]
    trials = len(joined or starts_s)
    if trial > trials:
        return Derivation(
            "error",
            whole.reason if whole.status == "error" else f"{path} no longer holds a trial {trial}.",
        )
    if joined:
        try:
            recording = joined[trial - 1]()
            with naming(path):
                test = derive_recording(recording, settings, decision, day=day)
        except InputError as error:
            test = Derivation(
                "error", f"Trial {trial}, with lines counted from its header: {error}"
            )
    else:
        if decision.washout_start_s is None:
            decision = replace(decision, washout_start_s=starts_s[trial - 1])
        test = whole if decision == Decision() else derive_file(path, settings, decision, day=day)
    if trials == 1:
        return test
    reason = f"Its file holds {trials} trials, and each is a test of its own."
    flags = [flag for flag in test.flags if joined or flag.name != _FLAG]
    processing = test.processing | {"trials": float(trials)}
    return replace(test, flags=(*flags, Flag("several_trials", reason)), processing=processing)
