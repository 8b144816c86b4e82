"""Spiroware's exports: raw A-files, and B-files that the device software has corrected."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mbwsignal.core.derivation import Flag
from mbwsignal.core.recording import Conventions, Gaps, Recording, resample
from mbwsignal.core.side_stream import Device, SideStream
from mbwsignal.formats.delimited import flow_scale, naming, seconds
from mbwsignal.formats.sheet import Header, Sheet
from mbwsignal.settings import InputSettings, Settings
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError


@dataclass(frozen=True)
class _ReducerSet:
    pre_ml: float | None
    post_ml: float | None
    min_half_breath_ml: float | None
    slope_start: float


# Spiroware's fallbacks for each dead-space reducer set, as LungSim 2.04 has them.
_SETS = {
    "1": _ReducerSet(2.0, 3.5, 2.0, 0.70),
    "2": _ReducerSet(30.0, 9.5, 15.0, 0.65),
    "3": _ReducerSet(30.0, 22.0, 25.0, 0.50),
}
_UNKNOWN_SET = _ReducerSet(None, None, None, 0.65)
_SWITCHES = {
    "btps": "btps",
    "co2c": "co2_water",
    "sfc": "sample_flow",
    "o2rtc": "o2_response",
    "mmssrtc": "mmss_response",
}
_NUMBERS = {  # Header key: the field of `Device`, and the range that makes sense.
    "t": ("inspired_c", 0, 50),
    "h": ("inspired_rh_percent", 0, 100),
    "p": ("pressure_hpa", 500, 1100),
    "ft": ("expired_c", 0, 50),
    "fh": ("expired_rh_percent", 0, 100),
    "bt": ("body_c", 0, 50),
    "bh": ("body_rh_percent", 0, 100),
    "co2": ("co2_delay_s", 0, 1),
    "o2": ("o2_delay_s", 0, 3),
    "mmss": ("mmss_delay_s", 0, 3),
    "o2rt": ("o2_response_s", 0, 1),
    "mmssrt": ("mmss_response_s", 0, 1),
    "woo2": ("washout_o2_percent", 0, 100),
    "woar": ("washout_ar_percent", 0, 100),
    "wio2": ("washin_o2_percent", 0, 100),
    "wiar": ("washin_ar_percent", 0, 100),
    "wisf6": ("washin_sf6_percent", 0, 100),
}
_ALIASES = {"flow": ("flow_btps", "flow"), "co2": ("co2_raw", "co2_", "co2")}
_CURRENT_CROSSTALK_SINCE = (3, 3, 1)
_N2_WASHOUT_RANGE = 0.3  # N2 that varies less than this was not washed out.
_CO2_PREMULTIPLIER = 1.075  # In a column named CO2, except for these dates:
_CO2_RAW_DATES = ("2012-03-29", "2012-05-09")


def is_b_file(header: Header, _: InputSettings) -> bool:
    """Whether the header is a B-file's: only those hold BTPS flow or a computed tracer."""
    computed = header.has("flow", "sampleflow") and header.find("n2", "sf6") is not None
    return header.has("time") and (header.has("flow_btps") or computed)


def is_a_file(header: Header, settings: InputSettings) -> bool:
    """Whether the header is an A-file's."""
    raw = header.has("time", "flow", "o2") and (header.has("mmss") or bool(header.device_settings))
    return raw and not is_b_file(header, settings)


def read_b_file(sheet: Sheet, settings: Settings) -> Recording:
    """Flow and gases as Spiroware corrected them. The header still lists what it has done."""
    chosen, has = settings.input.tracer, sheet.header.has
    recording = _b_recording(sheet, settings, chosen or ("N2" if has("n2") else "SF6"))
    if chosen or recording.tracer_gas == "SF6" or not (has("sf6") or has("o2", "co2", "mmss")):
        return recording
    named = _named_sf6(sheet.path)
    if named or np.ptp(recording.gas) < _N2_WASHOUT_RANGE:
        other = _b_recording(sheet, settings, "SF6")
        sf6 = other.side_stream.sf6() if other.side_stream else other.gas
        if named or _device(_keys(sheet.header), sheet.path).is_washin(sf6):
            return other
    return recording


def read_a_file(sheet: Sheet, settings: Settings) -> Recording:
    """The raw signals, and the settings with which Spiroware would correct them."""
    keys = _keys(sheet.header)
    device = _device(keys, sheet.path)
    fields = _described(sheet.path, keys, raw=True)
    rate_hz, signals, gaps_s = _signals(sheet, settings, "o2", "mmss", "sampleflow", "co2")
    co2 = signals["co2"] / 100
    raw_anyway = _CO2_RAW_DATES[0] <= fields["processing"].get("recorded", "") < _CO2_RAW_DATES[1]
    if sheet.header.find("co2_raw", "co2_") is None and not raw_anyway:
        co2 = co2 / _CO2_PREMULTIPLIER  # The column's unit, in effect.
    gases = SideStream(device, signals["o2"] / 100, co2, signals["mmss"], signals["sampleflow"])
    is_sf6 = _named_sf6(sheet.path) or device.is_washin(gases.sf6())
    fields["tracer_gas"] = settings.input.tracer or ("SF6" if is_sf6 else "N2")
    with naming(sheet.path):
        return Recording(rate_hz, signals["flow"], gaps_s=gaps_s, side_stream=gases, **fields)


def _b_recording(sheet: Sheet, settings: Settings, gas: Literal["SF6", "N2"]) -> Recording:
    """With the tracer's own column or, for SF6 without one, the gases from which it follows."""
    keys = _keys(sheet.header)
    fields = _described(sheet.path, keys, raw=False)
    names = [gas.lower()] if sheet.header.has(gas) or gas == "N2" else ["o2", "co2", "mmss"]
    rate_hz, signals, gaps_s = _signals(sheet, settings, *names)
    if len(names) == 1:
        fields["tracer"] = signals[names[0]] / 100
    else:
        gases = signals["o2"] / 100, signals["co2"] / 100, signals["mmss"]
        fields["side_stream"] = SideStream(_device(keys, sheet.path), *gases)
    with naming(sheet.path):
        return Recording(rate_hz, signals["flow"], tracer_gas=gas, gaps_s=gaps_s, **fields)


def _signals(
    sheet: Sheet, settings: Settings, *names: str
) -> tuple[float, dict[str, Floats], Gaps]:
    places = {}
    for name in ("time", "flow", *names):
        choices = _ALIASES.get(name, (name,))
        if (place := sheet.header.find(*choices)) is None:
            raise InputError(
                f"{sheet.path} has no column {choices[0]}. Export it again from Spiroware, and "
                "check tracer under [input] if that is set."
            )
        places[name] = place
    columns = sheet.columns(places)
    columns["flow"] *= flow_scale(sheet, places["flow"], settings.input)
    time_s = seconds(sheet, places["time"], columns.pop("time"), settings.input)
    with naming(sheet.path):
        return resample(time_s, columns)


def _keys(header: Header) -> dict[str, str]:
    """The header's settings. A comma separates them only where a key follows it."""
    text = header.device_settings.strip("()").lower().replace('"', "")
    parts = re.split(r"[;\t|]|,(?=\s*[a-z])", text.replace("spw_v", "version="))
    pairs = (part.partition("=") for part in parts)
    return {key.strip(): value.strip() for key, _, value in pairs if value.strip()}


def _number(keys: dict[str, str], key: str, low: float, high: float, path: Path) -> float:
    with suppress(ValueError):
        if low <= (value := float(keys[key].replace(",", "."))) <= high:
            return value
    raise InputError(
        f"{path}: the header's setting {key} is {keys[key]!r}, not a number from {low} to {high}. "
        "Correct the header, or export the test again."
    )


def _device(keys: dict[str, str], path: Path) -> Device:
    fields: dict[str, Any] = {
        name: _number(keys, key, low, high, path)
        for key, (name, low, high) in _NUMBERS.items()
        if key in keys
    }
    for key in _SWITCHES.keys() & keys.keys():
        if keys[key] not in ("true", "false", "1", "0"):
            raise InputError(
                f"{path}: the header's setting {key} is {keys[key]!r}. Make it True or False."
            )
        fields[_SWITCHES[key]] = keys[key] in ("true", "1")
    if fields.get("washin_sf6_percent") == 0:  # As a nitrogen test may list it.
        del fields["washin_sf6_percent"]
    return Device(**fields)


def _described(path: Path, keys: dict[str, str], *, raw: bool) -> dict[str, Any]:
    """The fields of a `Recording` that the header and the file's name give."""
    named = re.findall(r"set([123])", f"{path.stem} {keys.get('dsr', '')}".lower())
    reducer = _SETS[named[-1]] if named else _UNKNOWN_SET
    volumes = {"pre": reducer.pre_ml, "post": reducer.post_ml, "vs": reducer.min_half_breath_ml}
    volumes |= {key: _number(keys, key, 0, 500, path) for key in volumes if key in keys}
    processing: dict[str, str | float] = {"format": "spiroware-a" if raw else "spiroware-b"}
    if not raw:
        version = tuple(int(part) for part in re.findall(r"\d+", keys.get("version", "")))
        crosstalk = "current" if version >= _CURRENT_CROSSTALK_SINCE else "legacy"
        processing["crosstalk"] = crosstalk if version else "unknown"
    if "version" in keys:
        processing["software_version"] = keys["version"]
    if stamp := re.search(r"(?<!\d)\d{8}-\d{6}(?!\d)", path.stem):
        with suppress(ValueError):
            processing["recorded"] = datetime.strptime(stamp[0], "%Y%m%d-%H%M%S").isoformat()
    needed = ["pre", "post"] + (["o2", "co2", "t", "p"] if raw else [])
    absent = ", ".join(key.upper() for key in needed if key not in keys)
    flag = Flag("header_defaults", f"The header lacks {absent}, so fallback values are used.")
    return {
        "pre_ml": volumes["pre"],
        "post_ml": volumes["post"],
        "corrected": not raw,
        "conventions": Conventions(
            slope_window=(reducer.slope_start, 0.95), min_half_breath_ml=volumes["vs"] or None
        ),
        "processing": processing,
        "flags": (flag,) if absent else (),
    }


def _named_sf6(path: Path) -> bool:
    return "-sf6" in path.stem.lower()
