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
from mbwsignal.support.messages import Message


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
_RAW_CO2 = ("co2_raw", "co2_", "co2*")
_ALIASES = {"flow": ("flow_btps", "flow"), "co2": (*_RAW_CO2, "co2")}
_CURRENT_CROSSTALK_SINCE = (3, 3, 1)
_N2_WASHOUT_RANGE = 0.3  # N2 that varies less than this was not washed out.
_FRONT_S = 0.05  # About the time in which gas changes at the sensor.
_SAME_FRONTS = 0.4  # The least correlation of two signals' changes that shows the same fronts.
_CO2_PREMULTIPLIER = 1.075  # In a column named CO2, except for these dates:
_CO2_RAW_DATES = ("2012-03-29", "2012-05-09")


def is_spiroware(header: Header, _: InputSettings) -> bool:
    """Whether the header is an A-file's or a B-file's."""
    gases = header.has("time", "flow", "o2") and (header.has("mmss") or header.device_settings)
    return bool(gases) or _is_computed(header)


def read_spiroware(sheet: Sheet, settings: Settings) -> Recording:
    """An A-file's raw signals, or a B-file's corrected ones."""
    recording = (_read_computed if _is_computed(sheet.header) else _read_gases)(sheet, settings)
    found, chosen = recording.processing["format"], settings.input.format
    if chosen not in ("auto", found):
        raise InputError(
            f"{sheet.path} holds {'aligned' if recording.corrected else 'raw'} signals, so its "
            f"format is {found}, not {chosen}. "
            + Message(
                "Correct or remove format under [input].",
                "Correct the kind of file in Settings.",
                "input.format",
            )
        )
    return recording


def _is_computed(header: Header) -> bool:
    """Whether there is BTPS flow or a computed tracer, which only a B-file holds."""
    computed = header.has("flow", "sampleflow") and header.find("n2", "sf6") is not None
    return header.has("time") and (header.has("flow_btps") or computed)


def _read_computed(sheet: Sheet, settings: Settings) -> Recording:
    """A B-file as Spiroware writes it. Its header still lists the corrections that are done."""
    chosen, has = settings.input.tracer, sheet.header.has
    recording = _b_recording(sheet, settings, chosen or ("N2" if has("n2") else "SF6"))
    if chosen or recording.tracer_gas == "SF6" or not (has("sf6") or has("o2", "co2", "mmss")):
        return recording
    named = _named_sf6(sheet.path)
    if named or np.ptp(recording.gas) < _N2_WASHOUT_RANGE:
        other = _b_recording(sheet, settings, "SF6")
        sf6 = other.side_stream.sf6() if other.side_stream and other.tracer is None else other.gas
        if named or _device(_keys(sheet.header), sheet.path).is_washin(sf6):
            return other
    return recording


def _read_gases(sheet: Sheet, settings: Settings) -> Recording:
    """An A-file, or a B-file as LungSim writes it, with the same names for its columns."""
    keys = _keys(sheet.header)
    device = _device(keys, sheet.path)
    rate_hz, signals, gaps_s = _signals(sheet, settings, "o2", "mmss", "sampleflow", "co2")
    o2, co2 = signals["o2"] / 100, signals["co2"] / 100
    raw = not _is_aligned(o2, co2, rate_hz, device, named_b=sheet.path.name[:2].lower() == "b-")
    fields = _described(sheet.path, keys, raw=raw)
    raw_anyway = _CO2_RAW_DATES[0] <= fields["processing"].get("recorded", "") < _CO2_RAW_DATES[1]
    if raw and sheet.header.find(*_RAW_CO2) is None and not raw_anyway:
        co2 = co2 / _CO2_PREMULTIPLIER  # The column's unit, in effect.
    gases = SideStream(device, o2, co2, signals["mmss"], signals["sampleflow"])
    is_sf6 = _named_sf6(sheet.path) or device.is_washin(gases.sf6())
    fields["tracer_gas"] = settings.input.tracer or ("SF6" if is_sf6 else "N2")
    with naming(sheet.path):
        return Recording(rate_hz, signals["flow"], gaps_s=gaps_s, side_stream=gases, **fields)


def _is_aligned(o2: Floats, co2: Floats, rate_hz: float, device: Device, *, named_b: bool) -> bool:
    """Whether O2 falls as CO2 rises, rather than a tube's length later. Failing both, by name."""
    step = max(round(_FRONT_S * rate_hz), 1)
    tube = round((device.o2_delay_s - device.co2_delay_s) * rate_hz / step)
    rises = np.diff(co2[::step])
    if tube < 2 or rises.size <= tube:
        return named_b
    steepest = np.abs(rises).max()  # Or the fronts of pure oxygen would outweigh those of air.
    falls = np.clip(-np.diff(o2[::step]), -steepest, steepest)
    scale = np.sqrt((rises @ rises) * (falls @ falls))
    together, delayed = rises @ falls / scale, rises[:-tube] @ falls[tube:] / scale
    return bool(together > delayed) if max(together, delayed) > _SAME_FRONTS else named_b


def _b_recording(sheet: Sheet, settings: Settings, gas: Literal["SF6", "N2"]) -> Recording:
    """With the tracer's own column, if any, and the gases from which that tracer follows."""
    keys, own = _keys(sheet.header), [gas.lower()] if sheet.header.has(gas) else []
    fields = _described(sheet.path, keys, raw=False)
    sources = ["o2", "co2"] + (["mmss"] if gas == "SF6" else [])
    try:
        rate_hz, signals, gaps_s = _signals(sheet, settings, *own, *sources)
        gases = signals["o2"] / 100, signals["co2"] / 100, signals.get("mmss")
        fields["side_stream"] = SideStream(_device(keys, sheet.path), *gases)
    except InputError:
        if not own:
            raise
        # Beside a computed tracer, the gases serve only to check their delays.
        rate_hz, signals, gaps_s = _signals(sheet, settings, *own)
    tracer = signals[own[0]] / 100 if own else None
    with naming(sheet.path):
        return Recording(rate_hz, signals["flow"], tracer, None, gas, gaps_s=gaps_s, **fields)


def _signals(
    sheet: Sheet, settings: Settings, *names: str
) -> tuple[float, dict[str, Floats], Gaps]:
    places = {}
    for name in ("time", "flow", *names):
        choices = _ALIASES.get(name, (name,))
        if (place := sheet.header.find(*choices)) is None:
            raise InputError(
                f"{sheet.path} has no column {choices[0]}. Export it again from Spiroware, and "
                + Message(
                    "check tracer under [input] if that is set.",
                    "check the tracer gas in Settings.",
                    "input.tracer",
                )
            )
        places[name] = place
    columns = sheet.columns(places)
    columns["flow"] *= flow_scale(sheet, places["flow"], settings.input)
    time_s = seconds(sheet, places["time"], columns.pop("time"), settings.input)
    with naming(sheet.path):
        return resample(time_s, columns)


def _keys(header: Header) -> dict[str, str]:
    """The header's settings. A comma separates them only where a key follows it."""
    text = header.device_settings.strip("()").lower().replace('"', "").replace(" ", "")
    parts = re.split(r"[;\t|]|,(?=\s*[a-z])", re.sub("^spw_?v", "version=", text))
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
    processing |= {
        f"header_{key}_ml": volumes[key] or 0.0 for key in ("pre", "post") if key in keys
    }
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
