"""WBreath's text export: flow and main-stream molar mass."""

from mbwsignal.core.recording import Recording
from mbwsignal.formats.delimited import flow_scale, naming, seconds
from mbwsignal.formats.sheet import Header, Sheet
from mbwsignal.settings import InputSettings, Settings

PRE_ML, POST_ML = 4.0, 0.9  # The infant set's dead space, as LungSim assumes it.


def is_wbreath(header: Header, settings: InputSettings) -> bool:
    """Whether the header is WBreath's. `Vol` marks the format but is not read."""
    return header.has("time", "flow", "mm") and (header.has("vol") or settings.format == "wbreath")


def read_wbreath(sheet: Sheet, settings: Settings) -> Recording:
    """Where names repeat, the last flow is the corrected one, and the first molar mass."""
    header = sheet.header
    time, flow, molar_mass = header.find("time"), header.find("flow", last=True), header.find("mm")
    assert time is not None and flow is not None and molar_mass is not None
    columns = sheet.columns({"time": time, "flow": flow, "molar_mass": molar_mass})
    time_s = seconds(sheet, time, columns["time"], settings.input)
    flow_l_s = columns["flow"] * flow_scale(sheet, flow, settings.input)
    gas = settings.input.tracer or "SF6"  # Nitrogen tests come from other flow heads.
    with naming(sheet.path):
        return Recording.from_samples(
            time_s,
            flow_l_s,
            molar_mass_g_mol=columns["molar_mass"],
            tracer_gas=gas,
            pre_ml=PRE_ML if gas == "SF6" else None,
            post_ml=POST_ML if gas == "SF6" else None,
            processing={"format": "wbreath"},
        )
