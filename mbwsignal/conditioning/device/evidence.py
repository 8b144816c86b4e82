"""What one recording shows of its device, whatever is known of other recordings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, Self

from mbwsignal.conditioning.alignment import Lag
from mbwsignal.conditioning.step_response import Response
from mbwsignal.conditioning.zero.estimate import GainEvidence
from mbwsignal.core.recording import Recording

_PREFIX = "own_"
_TIMED_SHARE = 0.05  # The time constant of a smaller share is too loosely fixed to compare.


@dataclass(frozen=True)
class Evidence:
    """A recording's own estimates. NaN marks one that it cannot give.

    The gain is given twice: if the lung began free of tracer, and if it did not.
    """

    export: str
    day: date | None = None
    imbalance: float = math.nan
    lag_s: float = math.nan
    lag_se_s: float = math.nan
    lag_evident: bool = False
    step_share: float = math.nan
    step_share_se: float = math.nan
    step_log_tau: float = math.nan
    gain: float = math.nan
    gain_se: float = math.nan
    gain_if_leftover: float = math.nan
    gain_if_leftover_se: float = math.nan
    leftover_log_odds: float = math.nan

    @classmethod
    def of(
        cls,
        export: str,
        imbalance: float,
        lag: Lag,
        lag_evident: bool,
        response: Response | None,
        gain: GainEvidence | None,
    ) -> Self:
        """From the results of the steps that measure a recording."""
        timing = (lag.lag_s, lag.se_s) if lag.se_s else (math.nan, math.nan)
        share = se = log_tau = math.nan
        if response and response.fits:
            share, se = response.share if response.shown else 0.0, response.share_se
            log_tau = math.log(response.tau_s) if share > _TIMED_SHARE else math.nan
        step = share, se, log_tau
        return cls(export, None, imbalance, *timing, bool(lag_evident), *step, *gain or ())

    @property
    def processing(self) -> dict[str, str | float]:
        """The entries of `Derivation.processing` from which `read` gets it back."""
        numbers = {
            _PREFIX + field.name: float(getattr(self, field.name)) for field in fields(self)[2:]
        }
        known = {name: value for name, value in numbers.items() if math.isfinite(value)}
        return {f"{_PREFIX}export": self.export, **known}

    @classmethod
    def read(cls, processing: Mapping[str, Any], day: date | None = None) -> Self | None:
        """The evidence of a derived test; None if its device left nothing to correct."""
        found: dict[str, Any] = {
            f.name: processing[key] for f in fields(cls) if (key := _PREFIX + f.name) in processing
        }
        if "export" not in found:
            return None
        found |= {"day": day, "lag_evident": bool(found["lag_evident"])}
        return cls(**found)


def export_of(recording: Recording) -> str:
    """What a recording states of its kind. Recordings that differ in it share no constants."""
    signal = " from molar mass" if recording.tracer is None else ""
    kind = recording.processing.get("format", "arrays")
    return f"{kind}, {recording.tracer_gas}{signal}, {float(f'{recording.rate_hz:.2g}'):g} Hz"
