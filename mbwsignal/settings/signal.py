"""The ``[signal]`` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mbwsignal.settings.section import Section


class SignalSettings(Section):
    """Dead space and sensor corrections."""

    pre_ml: float | None = Field(default=None, ge=0, le=500)
    """Dead space from the airway opening to the gas sensor (mL); unset, the file's or default."""
    post_ml: float | None = Field(default=None, ge=0, le=500)
    """Dead space from the gas sensor to the bias flow (mL); unset, the file's or default."""
    crosstalk: Literal["current", "legacy"] = "current"
    """O2/CO2 cross-talk correction of A-files: that of Spiroware 3.3.1, or the earlier one."""
    test_gas_fraction: float = Field(default=0.04, gt=0, le=1)
    """SF6 in the wash-in gas, which scales molar mass to tracer. No outcome depends on it."""
    btps: Literal["auto", "apply", "off"] = "auto"
    """Convert flow to BTPS; `auto` does where the volumes show it undone. Not for Spiroware."""
    ambient_c: float = Field(default=25.0, ge=0, le=40)
    """Temperature of the inspired gas (°C), for that conversion."""
    ambient_humidity_percent: float = Field(default=3.0, ge=0, le=100)
    """Relative humidity of the inspired gas, for that conversion."""
    pressure_hpa: float = Field(default=1013.25, ge=500, le=1100)
    """Barometric pressure (hPa), for that conversion."""
    flow_offset: bool = True
    """Estimate and remove a flow offset and its drift. Not for Spiroware files."""
    alignment: bool = True
    """Estimate and remove the lag of gas behind flow, and a slow rise. Not for Spiroware files."""
    step_response: bool = True
    """Estimate and remove the molar-mass sensor's slow step response and its drift."""
    breath_pattern: bool = True
    """Subtract the course of CO2, water and temperature within a breath; if off, a constant."""
    step_share: float | None = Field(default=None, ge=0, le=0.8)
    """The share of a step in molar mass that arrives slowly; unset, it is estimated."""
    step_tau_s: float | None = Field(default=None, ge=0.1, le=100)
    """The time constant of that share (s). Give both or neither."""
    expired_gain: float | None = Field(default=None, ge=0.8, le=1.1)
    """The sensor's gain in alveolar gas over that in inspired gas; unset, it is estimated."""
    co2_wander_g_mol: float | None = Field(default=None, ge=0.001, le=0.2)
    """The SD that CO2 leaves in end-tidal molar mass (g/mol); unset, it is estimated."""

    @model_validator(mode="after")
    def _whole_response(self) -> Self:
        if self.step_share != 0 and (self.step_share is None) != (self.step_tau_s is None):
            raise ValueError("step_share and step_tau_s go together, so give both or neither")
        return self
