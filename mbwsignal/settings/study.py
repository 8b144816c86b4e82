"""The ``[study]`` table."""

import re
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from mbwsignal.settings.section import Section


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
    carry: tuple[str, ...] = ()
    """With pseudonyms, the manifest's own columns to carry to the visits. Without, all are."""
    controls: str | None = None
    """Who gives infants' limits of normal, as in `'group=healthy'`; unset, the column `control`."""
    freeze: bool = False
    """Keep what the study has learnt as it is, however many tests are added."""
    frc_review_fraction: float = Field(default=0.10, gt=0)
    """A visit whose trials' FRCs differ by more than this share is marked for review."""
    frc_reject_fraction: float = Field(default=0.25, gt=0)
    """A trial further than this share from the visit's median FRC is left out of its mean."""
    min_trials: int = Field(default=3, ge=1)
    """Acceptable trials that a visit needs."""
    min_trials_preschool: int = Field(default=2, ge=1)
    """Acceptable trials that a visit needs from the age of 2 to under 6."""

    @field_validator("controls")
    @classmethod
    def _names_column_and_value(cls, text: str | None) -> str | None:
        if text is not None and not all(part.strip() for part in text.partition("=")):
            raise ValueError("it should name a manifest's column and a value, as in group=healthy")
        return text

    @field_validator("subject_pattern")
    @classmethod
    def _has_subject_group(cls, pattern: str | None) -> str | None:
        try:
            if pattern is not None and "subject" not in re.compile(pattern).groupindex:
                raise ValueError("it needs a group named subject, as in '(?P<subject>[^_]+)_'")
        except re.error as error:
            raise ValueError(f"it is not a regular expression ({error})") from error
        return pattern
