"""A study's devices, from the evidence of its recordings. The method is our own."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from mbwsignal.conditioning.device.evidence import Evidence
from mbwsignal.conditioning.device.groups import FEWEST_TESTS, Group, column, groups_of, spread
from mbwsignal.conditioning.device.matching import CONSTANTS
from mbwsignal.settings.device import Device, Devices
from mbwsignal.support.arrays import Floats, median

# Inspired less expired volume. Missing BTPS makes it -7.7%, and the one real recording seen, which
# is at BTPS, has -4.9%. An export whose molar mass lags was not corrected, so there less will do.
_RAW, _RAW_IF_LAGGING = -0.06, -0.04
_HALF_RAW, _SOUND = (
    -0.039,
    -0.066,
)  # Most raw tests lie under the first; most others over the second.
_MOST = 0.75
_NEGLIGIBLE_LAG_S, _FEW_EVIDENT = 0.003, 0.15
# No device is taken to be steadier than this.
_LEAST_SD = {"imbalance": 0.005, "lag_s": 0.0007, "step_share": 0.004, "step_log_tau": 0.03}
_GAINS = np.linspace(0.85, 1.08, 231)
_GAIN_SDS = np.array([0.0015, 0.003, 0.005, 0.008, 0.013, 0.02])
_TOO_SOON_SHARES = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9])
_MOST_GAINS = 1000  # Tests. More would fill the memory and add nothing.
_STRAY_DENSITY = 0.02 / 0.2  # One recording in fifty may show any gain at all.


def learn_devices(recordings: Iterable[Evidence]) -> Devices:
    """The constants of each device that has enough recordings. Their order does not matter."""
    ordered = sorted(recordings, key=repr)
    devices = [
        _device(group)
        for export in sorted({own.export for own in ordered})
        for group in groups_of([own for own in ordered if own.export == export])
    ]
    return Devices(n_tests=len(ordered), device=tuple(devices))


def agree(some: Devices, every: Devices) -> bool:
    """Whether two findings name the same devices, with constants within one SD of each other."""

    def kind(device: Device) -> tuple[str, ...]:
        return device.export, device.since, device.before, device.flow, device.gas

    return list(map(kind, some.device)) == list(map(kind, every.device)) and all(
        abs(constant.of_device(one)[0] - value) <= sd
        for one, other in zip(some.device, every.device, strict=True)
        for constant in CONSTANTS
        for value, sd in [constant.of_device(other)]
    )


def _device(group: Group) -> Device:
    tests = group.tests
    found: dict[str, Any] = {}
    if usual := _usual(tests, "imbalance"):
        found["imbalance"], found["imbalance_sd"] = usual
    if usual := _usual(tests, "lag_s", "lag_se_s"):
        found["gas_lag_s"], found["gas_lag_sd_s"] = usual
    tau = _usual(tests, "step_log_tau")
    if (usual := _usual(tests, "step_share", "step_share_se")) and (tau or not usual[0]):
        found["step_share"], found["step_share_sd"] = usual
        if tau and usual[0]:
            found["step_tau_s"], found["step_tau_log_sd"] = np.exp(tau[0]), tau[1]
    if usual := _gain([own for own in tests if np.isfinite(own.gain)]):
        found["expired_gain"], found["expired_gain_sd"] = usual
    found = {name: round(float(value), 4) for name, value in found.items()}
    timed = [own.lag_evident for own in tests if np.isfinite(own.lag_s)]
    evident = float(np.mean(timed)) if len(timed) >= FEWEST_TESTS else np.nan
    flow = _flow(column(tests, "imbalance"), evident > 0.5 and "step_share" in found)
    gas = _gas(evident, flow == "raw" and abs(found.get("gas_lag_s", 0)) > _NEGLIGIBLE_LAG_S)
    found |= {"since": group.since, "before": group.before}
    return Device(export=tests[0].export, n_tests=len(tests), flow=flow, gas=gas, **found)


def _usual(tests: Sequence[Evidence], name: str, error: str = "") -> tuple[float, float] | None:
    """A constant's median, and the SD about it of a further test's true value."""
    values = column(tests, name)
    if values.size < FEWEST_TESTS:
        return None
    seen, noise = spread(values), float(median(column(tests, error))) if error else 0.0
    between = max(seen**2 - noise**2, _LEAST_SD[name] ** 2)
    return float(median(values)), float(np.sqrt(between + np.pi / 2 * seen**2 / values.size))


def _flow(imbalances: Floats, uncorrected: bool) -> Literal["btps", "raw", "unclear"]:
    """What most tests agree on. Each has an offset of its own, but those average out."""
    if imbalances.size < FEWEST_TESTS:
        return "unclear"
    if median(imbalances) < (_RAW_IF_LAGGING if uncorrected else _RAW):
        return "raw" if uncorrected or np.mean(imbalances < _HALF_RAW) >= _MOST else "unclear"
    return "btps" if np.mean(imbalances > _SOUND) >= _MOST else "unclear"


def _gas(evident: float, raw_and_late: bool) -> Literal["aligned", "lagging", "unclear"]:
    """From the share of tests that show a lag by themselves. Raw exports are never aligned."""
    if raw_and_late or evident > 0.5:
        return "lagging"
    return "aligned" if evident <= _FEW_EVIDENT else "unclear"


def _gain(tests: Sequence[Evidence]) -> tuple[float, float] | None:
    """The gain, and the SD about it of a further test's.

    Trials that began too soon read low, and may be most of a study. So the gain, its spread and
    the share of such trials are weighed together, on a grid.
    """
    if len(tests) < FEWEST_TESTS:
        return None
    tests = tests[:: 1 + len(tests) // _MOST_GAINS]
    odds = np.exp(np.clip(column(tests, "leftover_log_odds"), -50, 50))
    rested, leftover = (
        _density(column(tests, name), column(tests, f"{name}_se"))
        for name in ("gain", "gain_if_leftover")
    )
    rested, leftover = (
        (rested + _STRAY_DENSITY) / (1 + odds),
        (leftover + _STRAY_DENSITY) * odds / (1 + odds),
    )
    log_weights = np.array(
        [np.log((1 - share) * rested + share * leftover).sum(axis=2) for share in _TOO_SOON_SHARES]
    )
    weights = np.exp(log_weights - log_weights.max()).sum(axis=0)
    weights /= weights.sum()
    gain = float(weights.sum(axis=1) @ _GAINS)
    return gain, float(np.sqrt(np.sum(weights * ((_GAINS[:, None] - gain) ** 2 + _GAIN_SDS**2))))


def _density(values: Floats, errors: Floats) -> Floats:
    """The normal density of each test's value (last axis), for each gain and each spread."""
    variance = _GAIN_SDS[:, None] ** 2 + errors**2
    gaps = _GAINS[:, None, None] - values
    return np.exp(-(gaps**2) / variance / 2) / np.sqrt(2 * np.pi * variance)
