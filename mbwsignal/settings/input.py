"""The ``[input]`` table."""

from typing import Literal

from pydantic import Field

from mbwsignal.settings.section import Section

Format = Literal["wbreath", "spiroware-a", "spiroware-b", "innocor", "delimited", "breath-table"]


class InputSettings(Section):
    """How to read a file that does not describe itself."""

    format: Format | Literal["auto"] = "auto"
    """The files' format; `auto` tells it from their content."""
    time_column: str = "time"
    """Delimited text: the column of time."""
    flow_column: str = "flow"
    """Delimited text: the column of flow."""
    molar_mass_column: str | None = None
    """Delimited text: the column of main-stream molar mass (g/mol)."""
    tracer_column: str | None = None
    """Delimited text: the column of tracer concentration."""
    tracer: Literal["SF6", "N2"] | None = None
    """The tracer gas; unset, the file tells."""
    time_unit: Literal["s", "ms"] | None = None
    """The unit of time; unset, the sampling interval tells."""
    flow_unit: Literal["L/s", "mL/s", "L/min"] | None = None
    """The unit of flow; unset, the header's, or else L/s."""
    tracer_unit: Literal["percent", "fraction", "ppm"] | None = None
    """The unit of the tracer column; unset, the header's, or else percent."""
    inspiration: Literal["auto", "positive", "negative"] = "auto"
    """The sign of inspiratory flow; `auto` tells it from the gas signal."""
    delay_s: float | None = Field(default=None, ge=-1, le=5)
    """How far gas lags behind flow (s); unset, it is estimated. Not used for Spiroware files."""
