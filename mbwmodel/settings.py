"""The ``[fit]`` section of the settings file."""

from pathlib import Path
from typing import Literal

from pydantic import Field

import mbwsignal.settings
from mbwsignal.settings import Section

Model = Literal["paper", "volume", "ar1", "cumulative"]
Engine = Literal["stan", "cmdstan", "stanli", "fast"]


class FitSettings(Section):
    """Which posterior to compute for each test, and how."""

    model: Model = "paper"
    """The paper's model, the `volume` model, or a check on the paper's: `ar1`, `cumulative`."""
    prior: str | Path = "diffuse"
    """`diffuse`, `paper`, or the path of a `prior.json`."""
    calibration: Path | None = None
    """A `calibration.json` from `mbw shorten`, to correct the results of incomplete tests."""
    engine: Engine = "stan"
    """`stan` takes CmdStan if it is installed, and stanli otherwise."""
    seed: int = Field(1, ge=0, lt=2**31)
    """With the series, it fixes every random number."""


class Settings(mbwsignal.settings.Settings):
    """All settings: those of deriving, and those of fitting."""

    fit: FitSettings = FitSettings()
    """Which posterior to compute for each test, and how."""
