"""The ``[fit]`` section of the settings file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field

import mbwsignal.settings
from mbwmodel.engines.names import Engine
from mbwmodel.models.registry import Model
from mbwsignal.settings import Section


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
    seed: int = Field(default=1, ge=0, lt=2**31)
    """With the series, it fixes every random number."""
    copies: dict[str, str] = {}  # noqa: RUF012
    """A study's own copy of its prior and calibration files, by name. mbw writes it."""


class Settings(mbwsignal.settings.Settings):
    """All settings: those of `mbwsignal.Settings`, and those of fitting.

    `load` makes them from a TOML file, from a mapping of sections, or from both.

    Attributes
    ----------
    input, signal, quality, study, recordings, learnt
        As in `mbwsignal.Settings`.
    fit
        ``model``, ``prior``, ``calibration``, ``engine`` and ``seed``, as for `fit_series`.

    Examples
    --------
    >>> settings = Settings.load(None, {"signal": {"pre_ml": 5.0}, "fit": {"model": "volume"}})
    >>> settings.fit.model, settings.fit.engine
    ('volume', 'stan')
    """

    fit: FitSettings = FitSettings()
    """Which posterior to compute for each test, and how."""

    @classmethod
    def load(
        cls, path: Path | str | None, overrides: Mapping[str, Mapping[str, Any]] | None = None
    ) -> Self:
        """Read a TOML file, if any, and lay over it the ``overrides`` that are not None.

        Paths written in the file start at the file's folder.
        """
        settings, given = super().load(path, overrides), (overrides or {}).get("fit", {})
        located = {
            name: Path(path).parent / Path(value).expanduser()
            for name in ("prior", "calibration")
            if path is not None and given.get(name) is None
            if (value := getattr(settings.fit, name)) not in (None, "diffuse", "paper")
            if str(value) not in settings.fit.copies
        }
        return settings.model_copy(update={"fit": settings.fit.model_copy(update=located)})


DEFAULTS = Settings()
