"""What a study learns from its visits: their usual variation, and infants' limits of normal."""

from typing import Literal

from pydantic import Field

from mbwsignal.settings.section import Section

Size = Literal["height_cm", "weight_kg", "age_years"]


class VisitScatter(Section):
    """How much a stable subject's LCI varies between visits, beyond the visits' own errors."""

    n_tests: int = Field(ge=0)
    lci_sd: float = Field(ge=0, lt=1)
    """The SD of log LCI."""
    degrees: int = Field(ge=1)
    """The degrees of freedom with which it is known."""


class NormalLine(Section):
    """The log of one outcome among controls, as a straight line in the log of their size."""

    size: Size | Literal["none"] = "none"
    """The measure of size. With `none`, the line is flat."""
    centre: float = Field(default=0, ge=-10, le=10)
    """The controls' mean log size."""
    median: float = Field(gt=0)
    """The outcome at that size."""
    median_se: float = Field(gt=0, lt=10)
    """The standard error of its log."""
    slope: float = Field(default=0, ge=-50, le=50)
    slope_se: float = Field(default=0, ge=0, le=50)
    sd: float = Field(ge=0, lt=10)
    """The SD of logs about the line, beyond the visits' own errors."""
    degrees: int = Field(ge=1)
    """The degrees of freedom with which that SD is known."""


class NormalLimits(Section):
    """Limits of normal for infants, from the subjects that a study marks as controls."""

    n_tests: int = Field(ge=0)
    n_subjects: int = Field(ge=1)
    subjects: tuple[str, ...] = ()
    """The controls. Limits that name none are another study's, and are never learnt again."""
    made_with: str = ""
    """A fingerprint of those controls and of the settings that their results rest on."""
    equipment: tuple[str, ...] = ()
    """The tracer and the file format of the controls' tests."""
    ranges: dict[Size | Literal["frc_visit_ml"], tuple[float, float]]
    """The least and the greatest size among the controls."""
    lci: tuple[NormalLine, ...] = Field(min_length=1)
    """The first line whose size a visit has is the one that is used."""
    frc: tuple[NormalLine, ...] = Field(min_length=1)
