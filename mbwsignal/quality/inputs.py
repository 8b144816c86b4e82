"""Rules on what is given with a recording: its dead space, and a reviewer's decision."""

import numpy as np

from mbwsignal.core.derivation import Decision, Flag
from mbwsignal.core.recording import Recording
from mbwsignal.settings import Settings
from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import InputError

SIDES = {"pre_ml": "before", "post_ml": "beyond"}  # Of the gas sensor, coming from the mouth.


def dead_space(
    recording: Recording, settings: Settings, decision: Decision
) -> tuple[float, float, list[Flag]]:
    """The reviewer's volumes, else those of the settings, else the recording's, else none."""
    volumes, unknown = [], []
    for name, side in SIDES.items():
        offered = (getattr(source, name) for source in (decision, settings.signal, recording))
        volume = next((value for value in offered if value is not None), None)
        volumes.append(float(volume or 0))
        unknown += [side] if volume is None else []
    reason = (
        f"The equipment dead space {' and '.join(unknown)} the gas sensor is not known. It is "
        "taken as 0, which raises FRC and LCI."
    )
    return volumes[0], volumes[1], [Flag("dead_space_unknown", reason)] if unknown else []


def check_decision(decision: Decision, duration_s: float = np.inf) -> None:
    """Refuse a decision that cannot apply to a test of this length."""
    expect("decision", decision, Decision)
    if decision.action not in ("", "accept", "reject", "cut"):
        raise InputError(f"The review's action is {decision.action!r}. Use accept, reject or cut.")
    if (decision.action == "cut") != (decision.last_breath is not None):
        raise InputError("The review gives one of cut and last_breath. Give both or neither.")
    limits = {"last_breath": np.inf, "pre_ml": 500, "post_ml": 500, "washout_start_s": duration_s}
    for name, limit in limits.items():
        if not 0 <= (getattr(decision, name) or 0) <= limit:
            raise InputError(
                f"The review's {name} is {getattr(decision, name):g}, outside 0 to {limit:g}. "
                "Correct it."
            )


def unused_review_flags(decision: Decision) -> list[Flag]:
    """Whether a decision on a ready series asks for what only signals allow."""
    if (decision.washout_start_s, decision.pre_ml, decision.post_ml) == (None, None, None):
        return []
    reason = "The reviewer's washout start and dead space need signals, so were not applied."
    return [Flag("review_unused", reason)]
