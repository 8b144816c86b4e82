"""What a study has learnt of its devices, in plain words."""

from mbwsignal.settings.device import UNKNOWN_DEVICE, Device, Devices

_NOTABLE_IMBALANCE, _NOTABLE_LAG_S = 0.04, 0.010  # As for one recording's notes.


def describe_devices(devices: Devices) -> str:
    """A few sentences for each device."""
    count = len(devices.device)
    if count == 0:
        return "No device has enough recordings to learn from, so each test is judged alone."
    start = [f"The recordings come from {count} devices or kinds of export."] * (count > 1)
    numbered = enumerate(devices.device, 1)
    return " ".join([*start, *(_sentences(n if count > 1 else 0, d) for n, d in numbered)])


def _sentences(number: int, device: Device) -> str:
    days = f" from {device.since}" * bool(device.since)
    days += f" before {device.before}" * bool(device.before)
    name = f"Device {number}" if number else "The device"
    opening = f"{name} ({device.export}){days} was learnt from {device.n_tests} tests."
    return " ".join(filter(None, [opening, _flow(device), _gas(device), _sensor(device)]))


def _flow(device: Device) -> str:
    side = "more" if device.imbalance < 0 else "less"
    volumes = f"{abs(device.imbalance):.1%} {side} is expired than inspired"
    if device.flow == "raw":
        return (
            f"Its flow is not at body conditions (BTPS), since {volumes}. So flow is converted, "
            "and each test's offset is removed."
        )
    if device.flow == "unclear":
        return "Its tests do not agree on whether flow is at BTPS, so each is judged alone."
    if abs(device.imbalance) > _NOTABLE_IMBALANCE:
        return (
            f"Its flow is taken to be at BTPS, although {volumes}. If it is not, FRC is off by a "
            "few percent."
        )
    return "Its flow is at BTPS."


def _gas(device: Device) -> str:
    lag = f"{1000 * abs(device.gas_lag_s):.0f} ms {'late' if device.gas_lag_s > 0 else 'early'}"
    if device.gas == "lagging":
        return (
            f"Its gas signal is {lag} (SD {1000 * device.gas_lag_sd_s:.0f} ms), and is shifted. "
            "This relies on the dead space beyond the sensor being given correctly."
        )
    if device.gas == "unclear":
        return "Its timing is judged in each test alone."
    if abs(device.gas_lag_s) > _NOTABLE_LAG_S:
        return (
            f"Its gas signal seems {lag}, but is not shifted: blur or a wrong dead space could "
            "account for that."
        )
    return "Its gas signal is in step with flow."


def _sensor(device: Device) -> str:
    found = []
    if device.step_share:
        found.append(
            f"{device.step_share:.0%} of a step in molar mass arrives slowly, over "
            f"{device.step_tau_s:.1f} s."
        )
    if device.expired_gain_sd < UNKNOWN_DEVICE.expired_gain_sd:
        found.append(
            f"The gain in expired gas is {device.expired_gain:.3f} "
            f"(SD {device.expired_gain_sd:.3f})."
        )
    return " ".join(found)
