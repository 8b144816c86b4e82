"""Which of a study's devices a recording comes from, and whether it departs from that device."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from mbwsignal.conditioning.device.evidence import Evidence
from mbwsignal.core.derivation import Flag
from mbwsignal.settings.device import UNKNOWN_DEVICE, Device, Devices

_UNUSUAL_SD = 4.0


class Constant(NamedTuple):
    """A constant by which recordings are compared."""

    name: str  # The field of `Evidence`.
    least: float  # The smallest difference that matters.
    of_device: Callable[[Device], tuple[float, float]]  # Its value and its spread there.
    words: Callable[[float], str]
    title: str


IMBALANCE = Constant(
    "imbalance",
    0.05,
    lambda device: (device.imbalance, device.imbalance_sd),
    "{:+.1%}".format,
    "inspired less expired volume",
)
LAG = Constant(
    "lag_s",
    0.008,
    lambda device: (device.gas_lag_s, device.gas_lag_sd_s),
    lambda lag_s: f"{1000 * lag_s:.0f} ms",
    "the lag of gas",
)
SHARE = Constant(
    "step_share",
    0.04,
    lambda device: (device.step_share, device.step_share_sd),
    "{:.0%}".format,
    "the slow share of a step",
)
TAU = Constant(
    "step_log_tau",
    math.log(1.4),
    lambda device: (math.log(device.step_tau_s), device.step_tau_log_sd),
    lambda log_tau: f"{math.exp(log_tau):.1f} s",
    "the time constant of the slow response",
)
GAIN = Constant(  # Leftover tracer alone can move a recording's own gain by 0.02.
    "gain",
    0.025,
    lambda device: (device.expired_gain, device.expired_gain_sd),
    "{:.3f}".format,
    "the gain in expired gas",
)
CONSTANTS = (IMBALANCE, LAG, SHARE, TAU, GAIN)
_ERRORS = {"lag_s": "lag_se_s", "step_share": "step_share_se", "gain": "gain_se"}


@dataclass(frozen=True)
class Match:
    """The device whose constants apply, its number from 1 in ``constants``, and any departure."""

    device: Device = UNKNOWN_DEVICE
    constants: dict[str, float] = field(default_factory=dict)
    flags: tuple[Flag, ...] = ()


def find_device(own: Evidence, devices: Devices | None) -> Match:
    """The nearest device of the recording's kind and day.

    A recording whose gas signal departs from that device is judged alone. If only its volumes do,
    as with a leak, then only its flow is. Its gain is judged with the zero, which knows more.
    """
    numbered = [
        (number, device)
        for number, device in enumerate(devices.device if devices else (), 1)
        if device.export == own.export and _in_use(device, own)
    ]
    if not numbered:
        return Match()
    number, device = min(numbered, key=lambda pair: _surprise(own, pair[1]))
    departing = [c for c in (IMBALANCE, LAG, SHARE, TAU) if _departs(own, device, c)]
    if not departing:
        return Match(device, {"device": float(number)})
    differences = "; ".join(
        f"{c.title} is {c.words(getattr(own, c.name))}, against {c.words(c.of_device(device)[0])}"
        for c in departing
    )
    only_flow = departing == [IMBALANCE]
    reason = (
        f"This recording is unlike the others from its device: {differences}. "
        f"{'Its flow' if only_flow else 'It'} is corrected by its own evidence alone."
    )
    flags = (Flag("sensor_unusual", reason),)
    if only_flow:
        return Match(
            device.model_copy(update={"flow": "unclear"}), {"device": float(number)}, flags
        )
    return Match(flags=flags)


def _in_use(device: Device, own: Evidence) -> bool:
    if own.day is None:
        return True
    day = f"{own.day:%Y-%m-%d}"
    return device.since <= day and (not device.before or day < device.before)


def _gap(own: Evidence, device: Device, constant: Constant) -> tuple[float, float]:
    """How far the recording is from the device in a constant, and the SD to expect of that."""
    value, sd = constant.of_device(device)
    error = getattr(own, _ERRORS[constant.name]) if constant.name in _ERRORS else 0.0
    return abs(getattr(own, constant.name) - value), math.hypot(sd, error)


def _departs(own: Evidence, device: Device, constant: Constant) -> bool:
    gap, sd = _gap(own, device, constant)
    return gap > constant.least and gap > _UNUSUAL_SD * sd


def _surprise(own: Evidence, device: Device) -> float:
    """Minus the log likelihood of the recording's constants, under a Student t with 4 degrees."""
    gaps = (_gap(own, device, constant) for constant in CONSTANTS)
    return sum(2.5 * math.log1p((gap / sd) ** 2 / 4) + math.log(sd) for gap, sd in gaps if gap >= 0)
