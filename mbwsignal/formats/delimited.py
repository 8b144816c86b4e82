"""Any delimited text with time, flow and a gas signal. The simpler formats are cases of it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import numpy as np

from mbwsignal.core.recording import RATE_RANGE_HZ, Recording
from mbwsignal.formats.sheet import Header, Sheet, bare_name
from mbwsignal.settings import InputSettings, Settings
from mbwsignal.support.arrays import Floats
from mbwsignal.support.errors import InputError
from mbwsignal.support.messages import Message

_TIME_S = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "min": 60.0}
_FLOW_L_S = {"l/s": 1.0, "ml/s": 1e-3, "l/min": 1 / 60}
_FRACTION = {"percent": 0.01, "%": 0.01, "vol%": 0.01, "fraction": 1.0, "ppm": 1e-6}
_MOLAR_MASS_NAMES = ("mm", "mmms", "molar_mass", "molar_mass_g_mol", "molarmass")
# Toronto's mass spectrometer writes Tid, Flow, He, SF6 and CO2.
_TIME_NAMES = ("time", "tid", "timestamp", "datetime", "date/time", "clock", "clock time")
_TRACER_NAMES = ("sf6", "n2", "tracer")
_N2_ABOVE = 0.3  # Air holds 78% N2, and no test uses more than a few per cent of SF6.
_INNOCOR_NO_SIGNAL_L_S = 99.0


def is_delimited(header: Header, settings: InputSettings) -> bool:
    """Whether the header has the columns that the settings name, or their usual names."""
    named = time_column(header, settings) is not None and header.has(settings.flow_column)
    return named and _gas_column(header, settings) is not None


def is_innocor(header: Header, _: InputSettings) -> bool:
    """Whether the header is Innocor's."""
    return header.names[:5] == ("time", "flow", "sf6", "o2", "co2") and not header.device_settings


def read_delimited(sheet: Sheet, settings: Settings) -> Recording:
    """Read the columns that the settings name."""
    return _read(sheet, settings.input, "delimited", no_signal_l_s=np.inf)


def read_innocor(sheet: Sheet, settings: Settings) -> Recording:
    """Read Innocor-style text, whose side-stream delay is not in the file."""
    if settings.input.delay_s is None:
        raise InputError(
            f"{sheet.path} is Innocor-style text, which does not hold its gas delay. "
            + Message(
                "Set delay_s under [input] to the device's flow-gas delay in seconds.",
                "Enter the device's delay in Settings.",
                "input.delay_s",
            )
        )
    columns = {"time_column": "time", "flow_column": "flow", "tracer_column": "sf6"}
    named = settings.input.model_copy(update=columns | {"molar_mass_column": None})
    return _read(sheet, named, "innocor", _INNOCOR_NO_SIGNAL_L_S)


def _read(sheet: Sheet, settings: InputSettings, format_: str, no_signal_l_s: float) -> Recording:
    header = sheet.header
    time, flow = time_column(header, settings), header.find(settings.flow_column)
    gas = _gas_column(header, settings)
    assert time is not None and flow is not None and gas is not None
    kind, place = gas
    for at in (time, flow, place):
        if header.names.count(header.names[at]) > 1:
            raise InputError(f"{sheet.path} has two columns named {header.names[at]}. Rename one.")
    columns = sheet.columns({"time": time, "flow": flow, "gas": place})
    flow_l_s = columns["flow"] * flow_scale(sheet, flow, settings)
    flow_l_s[flow_l_s > no_signal_l_s] = np.nan
    signal = columns["gas"]
    tracer_gas = settings.tracer or "SF6"
    if kind == "tracer":
        signal = signal * _scale(sheet, place, settings.tracer_unit, _FRACTION, "tracer_unit", 0.01)
        tracer_gas = settings.tracer or _tracer_gas(header.names[place], signal)
    time_s = seconds(sheet, time, columns["time"], settings)
    with naming(sheet.path):
        return Recording.from_samples(
            time_s,
            flow_l_s,
            **{kind: signal},
            tracer_gas=tracer_gas,
            processing={"format": format_},
        )


def time_column(header: Header, settings: InputSettings) -> int | None:
    """The place of the column of time, by the name in the settings or a usual one."""
    return header.find(*_TIME_NAMES if settings.time_column == "time" else [settings.time_column])


def _gas_column(header: Header, settings: InputSettings) -> tuple[str, int] | None:
    named = {"tracer": settings.tracer_column, "molar_mass_g_mol": settings.molar_mass_column}
    choices = [(kind, bare_name(name)) for kind, name in named.items() if name]
    tracers = (settings.tracer, "tracer") if settings.tracer else _TRACER_NAMES
    usual = [("tracer", n) for n in tracers] + [("molar_mass_g_mol", n) for n in _MOLAR_MASS_NAMES]
    for kind, name in choices or usual:
        if (place := header.find(name)) is not None:
            return kind, place
    return None


def _tracer_gas(name: str, fraction: Floats) -> Literal["SF6", "N2"]:
    if name in ("sf6", "n2"):
        return "N2" if name == "n2" else "SF6"
    return "N2" if np.mean(fraction > _N2_ABOVE) > 0.01 else "SF6"


def seconds(sheet: Sheet, place: int, time: Floats, settings: InputSettings) -> Floats:
    """Time in seconds. With no unit stated, only one of s and ms gives a possible rate."""
    if ":" in "".join(sheet.first_cells()[place : place + 1]):
        return time - np.fmin.reduce(time)  # A clock, whatever unit its heading states.
    steps = np.diff(time[:200])
    steps = steps[steps > 0]
    in_ms = steps.size > 0 and np.median(steps) > 2 / RATE_RANGE_HZ[0]
    likely = _TIME_S["ms" if in_ms else "s"]
    return time * _scale(sheet, place, settings.time_unit, _TIME_S, "time_unit", likely)


def flow_scale(sheet: Sheet, place: int, settings: InputSettings) -> float:
    """The factor that takes the flow column to L/s."""
    return _scale(sheet, place, settings.flow_unit, _FLOW_L_S, "flow_unit", 1.0)


def _scale(
    sheet: Sheet,
    place: int,
    chosen: str | None,
    scales: Mapping[str, float],
    setting: str,
    default: float,
) -> float:
    stated, column = sheet.unit(place), sheet.header.names[place]
    if chosen is not None:
        if scales.get(stated, scales[chosen.lower()]) != scales[chosen.lower()]:
            raise InputError(
                f"{sheet.path} gives {column} in {stated}, but "
                + Message(
                    f"{setting} is {chosen}. Correct or remove that setting.",
                    f"{chosen} is chosen in Settings. Correct that unit.",
                    f"input.{setting}",
                )
            )
        return scales[chosen.lower()]
    if stated and stated not in scales:
        raise InputError(
            f"{sheet.path} gives {column} in {stated!r}, which is not a known unit. "
            + Message(f"Set {setting} under [input].", "Choose it in Settings.", f"input.{setting}")
        )
    return scales.get(stated, default)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Add the file's name to the errors of code that sees only arrays."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
