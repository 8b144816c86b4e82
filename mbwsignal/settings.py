"""Every choice a lab can make, as one TOML file holds it."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import InputError
from mbwsignal.support.text import read_text

Format = Literal["wbreath", "spiroware-a", "spiroware-b", "innocor", "delimited", "breath-table"]


class Section(BaseModel):
    """A table of the settings file: frozen, and strict about names."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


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


class QualitySettings(Section):
    """Thresholds of the quality rules."""

    sigh_ratio: float = Field(default=1.75, gt=1)
    """A breath over this multiple of the median tidal volume is a sigh."""
    sigh_sd: float = Field(default=3.0, ge=0)
    """It must also be as rare as this many SDs (in logs), judging by the other breaths."""
    margin_breaths: int = Field(default=5, ge=0)
    """A sigh or leak within this many breaths before the washout rejects the test."""
    leak_step_fraction: float = Field(default=0.3, gt=0)
    """A lasting step in end-expiratory volume over this share of tidal volume is a leak."""
    leak_step_sd: float = Field(default=4.5, gt=0)
    """Such a step must also be this many times the recording's usual step."""
    leak_inspired_fraction: float = Field(default=0.02, gt=0)
    """Tracer inspired in the washout over this share of the starting level is a leak."""
    leak_steady_fraction: float = Field(default=0.004, gt=0)
    """So is a median over this share, in the breaths that lead up to the end of the test."""
    leak_jump_fraction: float = Field(default=0.25, gt=0)
    """A lasting jump in end-tidal tracer by this share of its expected level is a leak."""
    apnoea_s: float = Field(default=10.0, gt=0)
    """A pause this long (s) is an apnoea at any breathing rate."""
    apnoea_breaths: float = Field(default=2.0, gt=0)
    """So is a pause as long as this many median breaths."""
    stable_breaths: int = Field(default=10, ge=3)
    """Breaths before the washout over which breathing is judged."""
    stable_cv: float = Field(default=0.25, gt=0)
    """Breathing is unstable if their tidal volumes' coefficient of variation exceeds this."""
    stable_level_fraction: float = Field(default=0.4, gt=0)
    """Or if the washout starts this share of tidal volume away from their end-expiratory level."""
    equilibrium_fraction: float = Field(default=0.02, gt=0)
    """Wash-in is incomplete if end-tidal tracer is more than this share short of equilibrium."""
    start_n2_fraction: float = Field(default=0.77, gt=0, lt=1)
    """The least end-tidal N2 at which a nitrogen washout may start."""
    plateau_turnovers: float = Field(default=3.0, gt=0)
    """The last lung turnovers of an unfinished washout, over which a plateau is sought."""
    plateau_fall_fraction: float = Field(default=0.1, gt=0, lt=1)
    """Tracer that falls by less than this share over them has flattened."""
    gap_s: float = Field(default=0.03, gt=0)
    """Missing samples are bridged; a stretch longer than this (s) is a gap."""
    near_threshold_fraction: float = Field(default=0.02, ge=0, lt=1)
    """`lci_lo` and `lci_hi` allow for tracer that is off by at least this share of 1/40."""
    lci_range_fraction: float = Field(default=0.33, gt=0)
    """The standard LCI is flagged as uncertain if `lci_hi` exceeds `lci_lo` by this share."""
    frc_mismatch_fraction: float = Field(default=0.15, gt=0)
    """Wash-in and washout FRC that differ by more than this share are flagged."""
    excess_inspired_fraction: float = Field(default=0.035, gt=0)
    """Spiroware files: inspired volume over expired by more than this share is a flow offset."""
    excess_expired_fraction: float = Field(default=0.06, gt=0)
    """So is inspired volume under expired by more than this share."""
    delay_error_s: float = Field(default=0.013, gt=0)
    """Spiroware files: an O2 or MMss delay that the air breaths show this far (s) out is wrong."""
    cut_min_breaths: int = Field(default=5, ge=1)
    """The clean breaths needed before an artefact, for the test to be kept as incomplete."""
    cut_max_gas: float = Field(default=0.25, gt=0, le=1)
    """And the share of the starting level to which tracer must have fallen by then."""


class StudySettings(Section):
    """Subjects, visits and repeatability."""

    subject_pattern: str | None = None
    """A regular expression on the file name, with the groups `subject` and, if wanted, `visit`."""
    manifest: Path | None = None
    """A table of the tests' subjects and visits. A relative path starts at the settings file."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether day or month comes first in a table's 03/04/2024; unset, the table must show it."""
    sex_codes: str | None = None
    """What a manifest's codes for sex mean, as in `'1=male, 2=female'`."""
    pseudonyms: bool = False
    """Replace names of files and subjects with pseudonyms in all output."""
    frc_review_fraction: float = Field(default=0.10, gt=0)
    """A visit whose trials' FRCs differ by more than this share is marked for review."""
    frc_reject_fraction: float = Field(default=0.25, gt=0)
    """A trial further than this share from the visit's median FRC is left out of its mean."""
    min_trials: int = Field(default=3, ge=1)
    """Acceptable trials that a visit needs."""
    min_trials_preschool: int = Field(default=2, ge=1)
    """Acceptable trials that a preschool child's visit needs."""

    @field_validator("subject_pattern")
    @classmethod
    def _has_subject_group(cls, pattern: str | None) -> str | None:
        try:
            if pattern is not None and "subject" not in re.compile(pattern).groupindex:
                raise ValueError("it needs a group named subject, as in '(?P<subject>[^_]+)_'")
        except re.error as error:
            raise ValueError(f"it is not a regular expression ({error})") from error
        return pattern


class Settings(Section):
    """All settings. The defaults suit Exhalyzer files.

    Parameters
    ----------
    input, signal, quality, study
        Each a dictionary with the names and values of that table of the settings file. Names
        carry their unit, as ``pre_ml`` and ``delay_s`` do.

    Raises
    ------
    InputError
        For an unknown name, or a value that it cannot have.

    Examples
    --------
    >>> Settings(signal={"pre_ml": 24, "post_ml": 22}).signal.pre_ml
    24.0
    """

    input: InputSettings = InputSettings()
    """How to read a file that does not describe itself."""
    signal: SignalSettings = SignalSettings()
    """Dead space and sensor corrections."""
    quality: QualitySettings = QualitySettings()
    """Thresholds of the quality rules."""
    study: StudySettings = StudySettings()
    """Subjects, visits and repeatability."""

    def __init__(self, /, **tables: Any) -> None:
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise InputError("\n".join(_explain(type(self), e) for e in error.errors())) from error

    @classmethod
    def load(
        cls, path: Path | str | None, overrides: Mapping[str, Mapping[str, Any]] | None = None
    ) -> Self:
        """Read a TOML file, if any, and lay over it the ``overrides`` that are not None.

        ``overrides`` holds a dictionary for each table. A fault in either is an `InputError`.

        Examples
        --------
        >>> Settings.load(None, {"quality": {"sigh_ratio": 2}}).quality.sigh_ratio
        2.0
        """
        if path is not None:
            expect("path", path, str, PathLike)
        tables = {} if path is None else _read_toml(Path(path))
        given = set()
        for section, options in (overrides or {}).items():
            for name, value in options.items():
                if value is not None and isinstance(tables.setdefault(section, {}), dict):
                    tables[section][name] = value
                    given.add((section, name))
        try:
            return cls(**tables)
        except InputError as error:
            assert isinstance(error.__cause__, ValidationError)
            problems = (
                f"{'Options' if path is None or e['loc'][:2] in given else path}: "
                f"{_explain(cls, e)}"
                for e in error.__cause__.errors()
            )
            raise InputError("\n".join(problems)) from None


DEFAULTS = Settings()


def _read_toml(path: Path) -> dict[str, Any]:
    if path.is_file() and path.stat().st_size == 0:
        return {}
    text = re.sub(r"\r+\n?", "\n", read_text(path))
    # Text that is copied from a web page has no-break spaces. Within quotes they are kept.
    text = re.sub(r"(?m)^[^'\"\n]+", lambda start: start[0].replace("\xa0", " "), text)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write decimals with a point, true and false in "
            "lower case, and put text, paths and patterns in 'single quotes'."
        ) from None
    study = tables.get("study")
    if isinstance(study, dict) and isinstance(study.get("manifest"), str):
        study["manifest"] = path.parent / Path(study["manifest"]).expanduser()
    return tables


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    name = ".".join(str(part) for part in problem["loc"][:2])
    known = list(model.model_fields)
    for section, field in model.model_fields.items():
        known += [f"{section}.{key}" for key in getattr(field.annotation, "model_fields", ())]
    if problem["type"] != "extra_forbidden":
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if problem["type"] == "model_type":
            cause = f"it is a section, so write [{name}] on a line of its own"
        return f"{name} cannot be {problem['input']!r}: {cause}."
    leaf = name.rpartition(".")[2].lower()
    leaves = {key.rpartition(".")[2]: key for key in known}
    close = difflib.get_close_matches(leaf, leaves, n=1, cutoff=0.7)
    if close:
        section, _, key = leaves[close[0]].partition(".")
        place = f"{key} under [{section}]" if key else f"[{section}]"
        return f"{name} is not a setting. Did you mean {place}?"
    siblings = [key for key in known if key.rpartition(".")[0] == name.rpartition(".")[0]]
    return f"{name} is not a setting. Choose from {', '.join(siblings)}."
