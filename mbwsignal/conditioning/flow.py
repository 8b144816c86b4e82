"""Flow corrections estimated from the recording: BTPS, and the sensor's offset."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.conditioning.btps import btps_factor
from mbwsignal.conditioning.correction import MAD_TO_SD, MIN_BREATHS, Correction
from mbwsignal.core.derivation import Flag
from mbwsignal.settings import SignalSettings
from mbwsignal.settings.device import UNKNOWN_DEVICE, Device
from mbwsignal.support.arrays import Bools, Floats, median

_EXPIRED_AT_SENSOR = (33.0, 100.0)  # °C and % humidity, as LungSim assumes.
# Shares of tidal volume a breath. Volumes at BTPS do not balance: gas exchange, the resting level
# and the conversion's own error all count, and the one real recording seen is 4.9% out.
_NATURAL_SD, _EVIDENT_SD = 0.03, 2.2
_WORTH_A_NOTE = 0.04  # As an offset, this would be 2% of FRC.
_IMPOSSIBLE_SHARE = 1.0
_OFFSET_SCALE = 0.025  # The size of a usual offset, in the same terms.
_OUTLIER_SD = 4.0
_LEAK_SHARE, _LEAK_BREATHS = 0.1, 4
_NOT_FLOW = "The flow column is far from zero at rest. Check that it holds flow, not volume."


@dataclass(frozen=True, eq=False)
class _Imbalance:
    """The flow offset that best explains the course of the end-expiratory level."""

    offset_ml_s: float
    drift_ml_s2: float
    share: float  # Of the ventilation: the mean offset,
    largest_share: float  # and the largest.
    unsteadiness: float  # Its SD from one stretch of breaths to another. A fault's is steady.
    log_posterior: float
    steady: Bools  # The breaths that put no step in the level.

    @property
    def evident(self) -> bool:
        """Whether it is more than a sound recording shows, on average or at either end."""
        limit = _EVIDENT_SD * float(np.hypot(_NATURAL_SD, self.unsteadiness))
        return abs(self.share) > limit or self.largest_share > 2 * limit


@dataclass(frozen=True, eq=False)
class Volumes:
    """The flow as exported, and how far its volumes are from balancing.

    ``breaths`` gives only the times of the breaths.
    """

    flow_l_s: Floats
    breaths: Breaths
    settings: SignalSettings

    @property
    def imbalance(self) -> float:
        """Inspired less expired volume, as a share of a breath; NaN from too few breaths."""
        return self._exported.share if len(self.breaths) >= MIN_BREATHS else np.nan

    def balanced(self, device: Device = UNKNOWN_DEVICE) -> Correction:
        """Flow at BTPS and without a drifting offset, as far as there is evidence of either.

        A device that exports raw flow has not zeroed it either, so there any offset is removed.
        """
        convert = {"apply": True, "off": False}.get(self.settings.btps)
        if convert is None:
            convert = {"raw": True, "btps": False}.get(device.flow)
        if len(self.breaths) < MIN_BREATHS:
            return self._corrected(bool(convert), None)
        if guessed := convert is None:
            convert = self._looks_raw()
        found = self._converted if convert else self._exported
        raw = convert and device.flow == "raw"
        removed = self.settings.flow_offset and (found.evident or raw)
        flags = self._btps_flags(convert, removed) if guessed else ()
        usual = device.imbalance if device.flow == "btps" else 0.0
        if found.evident or (not removed and abs(found.share - usual) > _WORTH_A_NOTE):
            flags += (_drift_flag(found, removed),)
        if abs(found.share) > _IMPOSSIBLE_SHARE:
            flags = (Flag("not_flow", _NOT_FLOW, "reject"),)
        done = self._corrected(convert, found if removed else None)
        return Correction(done.signal, done.constants | {"volume_imbalance": found.share}, flags)

    def _looks_raw(self) -> bool:
        """Whether missing BTPS explains an evident imbalance better than an offset does.

        Unconverted flow expires about 8% more than it inspires, breath by breath; an offset adds
        volume second by second. They are weighed by how steady each leaves the resting level.
        """
        exported = self._exported
        if not (exported.evident and exported.share < 0):
            return False
        return self._converted.log_posterior > exported.log_posterior

    def _corrected(self, convert: bool, offset: _Imbalance | None) -> Correction:
        flow_l_s, factors = self.flow_l_s, self._btps if convert else (1.0, 1.0)
        offset_ml_s, drift_ml_s2 = (
            (offset.offset_ml_s, offset.drift_ml_s2) if offset else (0.0, 0.0)
        )
        if convert:
            flow_l_s = flow_l_s * np.where(flow_l_s > 0, *factors)
        if offset:
            sample_s = np.arange(flow_l_s.size) / self.breaths.rate_hz
            flow_l_s = flow_l_s - (offset_ml_s + drift_ml_s2 * sample_s) / 1000
        constants = {"btps_inspired": factors[0], "btps_expired": factors[1]}
        constants |= {"flow_offset_ml_s": offset_ml_s, "flow_drift_ml_s_per_min": 60 * drift_ml_s2}
        return Correction(flow_l_s, constants)

    def _btps_flags(self, converted: bool, removed: bool) -> tuple[Flag, ...]:
        """What was guessed of BTPS, and what the other reading would change."""
        excess = -self._exported.share
        if excess <= _WORTH_A_NOTE:
            return ()
        change = self._btps[1] - 1 + (excess / 2 if removed and not converted else 0)
        reason = (
            f"Expired volume exceeds inspired by {excess:.1%}. Flow was taken as "
            f"{'not yet' if converted else 'already'} at BTPS; the other reading changes FRC by "
            f"about {-change if converted else change:+.0%}."
        )
        return (Flag("btps_assumed", reason),)

    @cached_property
    def _btps(self) -> tuple[float, float]:
        """The factors for inspired and for expired flow."""
        settings = self.settings
        ambient = settings.ambient_c, settings.ambient_humidity_percent
        pressure_hpa = settings.pressure_hpa
        return btps_factor(pressure_hpa, ambient), btps_factor(pressure_hpa, _EXPIRED_AT_SENSOR)

    @cached_property
    def _halves(self) -> tuple[Floats, Floats, Floats]:
        """Each breath's inspired and expired volume in mL, and the times between the breaths."""
        edges, rate_hz = np.append(self.breaths.start, self.breaths.end[-1]), self.breaths.rate_hz
        halves = np.maximum(self.flow_l_s, 0), np.maximum(-self.flow_l_s, 0)
        in_ml, out_ml = (np.add.reduceat(half, edges)[:-1] * 1000 / rate_hz for half in halves)
        return in_ml, out_ml, edges / rate_hz

    @cached_property
    def _exported(self) -> _Imbalance:
        return _imbalance(*self._halves)

    @cached_property
    def _converted(self) -> _Imbalance:
        (in_ml, out_ml, time_s), (inspired, expired) = self._halves, self._btps
        return _imbalance(inspired * in_ml, expired * out_ml, time_s, self._exported.steady)


def _drift_flag(found: _Imbalance, removed: bool) -> Flag:
    what = f"Volume drifts by {found.share:+.1%} of each breath"
    if removed:
        reason = (
            f"{what}, which is taken for a flow offset and removed. That changes FRC by about "
            f"{found.share / 2:+.0%}. If a steady leak is the cause, FRC and LCI are wrong."
        )
    else:
        reason = (
            f"{what}, and is left so{'' if found.evident else ', as sound recordings can'}. If a "
            f"flow offset is the cause, removing it would change FRC by {found.share / 2:+.0%}."
        )
    return Flag("volume_drift", reason)


def _imbalance(
    in_ml: Floats, out_ml: Floats, time_s: Floats, steady: Bools | None = None
) -> _Imbalance:
    """Fit an offset that drifts linearly to the end-expiratory level, around any steps in it."""
    net_ml, usual_ml = in_ml - out_ml, float((in_ml + out_ml).mean()) / 2
    terms = np.column_stack([np.diff(time_s), np.diff(time_s**2) / 2])
    if steady is None:
        tight = np.arange(net_ml.size) < _leak_onset(net_ml / usual_ml)
        residual_ml = net_ml - terms[:, 0] * median((net_ml / terms[:, 0])[tight])
        first_fit = _fit_levels(net_ml, terms, _steady(residual_ml, tight, usual_ml))[0]
        steady = _steady(net_ml - terms @ first_fit, tight, usual_ml)
    (offset, drift), levels = _fit_levels(net_ml, terms, steady)
    shares = (offset + drift * time_s[[0, -1]]) * terms[:, 0].mean() / usual_ml
    share, largest = float(shares.mean()), float(np.abs(shares).max())
    # The level is taken as an autoregression, and small offsets as likelier than large ones.
    memory = np.clip(levels[1:] @ levels[:-1] / (levels @ levels + 1e-12), 0, 1)
    surprises = (levels[1:] - memory * levels[:-1]) / usual_ml
    log_likelihood = -surprises.size / 2 * np.log(np.mean(surprises**2) + 1e-6)
    log_posterior = log_likelihood - abs(share) / _OFFSET_SCALE
    span = min(MIN_BREATHS, levels.size // 2)
    within = np.cumsum(~steady)[span:] == np.cumsum(~steady)[:-span]
    moves = (levels[span:] - levels[:-span])[within] / (span * usual_ml)
    unsteadiness = float(np.sqrt(moves @ moves / max(moves.size, 1)))
    return _Imbalance(
        float(offset), float(drift), share, largest, unsteadiness, log_posterior, steady
    )


def _leak_onset(shares: Floats) -> int:
    """The breath from which the imbalance stays at another level, or the number of breaths.

    No sensor drifts so abruptly, so the offset is learnt from the breaths before it.
    """
    clipped = np.clip(shares - median(shares), -3 * _LEAK_SHARE, 3 * _LEAK_SHARE)
    onset = 1 + int(np.argmax(np.abs(np.cumsum(clipped - clipped.mean()))))
    if onset < MIN_BREATHS or shares.size - onset < _LEAK_BREATHS:
        return shares.size
    changed = abs(median(shares[onset:]) - median(shares[:onset])) > _LEAK_SHARE
    return onset if changed else shares.size


def _steady(residual_ml: Floats, tight: Bools, usual_ml: float) -> Bools:
    spread_ml = MAD_TO_SD * median(np.abs(residual_ml[tight]))
    return tight & (np.abs(residual_ml) <= max(_OUTLIER_SD * spread_ml, 0.02 * usual_ml))


def _fit_levels(net_ml: Floats, terms: Floats, steady: Bools) -> tuple[Floats, Floats]:
    """Least squares on the running sums, with a level of its own for each steady stretch."""
    running = np.cumsum(np.column_stack([terms, net_ml]), axis=0)
    stretch = np.cumsum(~steady)
    counts = np.maximum(np.bincount(stretch), 1)
    for column in running.T:
        column -= (np.bincount(stretch, column) / counts)[stretch]
    coefficients = np.linalg.lstsq(running[:, :2], running[:, 2])[0].astype(np.float64)
    return coefficients, running[:, 2] - running[:, :2] @ coefficients
