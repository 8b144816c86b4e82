"""Flow corrections estimated from the recording: BTPS, and the sensor's offset."""

from dataclasses import dataclass

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.conditioning.btps import btps_factor
from mbwsignal.conditioning.correction import MAD_TO_SD, MIN_BREATHS, Correction
from mbwsignal.core.derivation import Flag
from mbwsignal.settings import SignalSettings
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


def balance_flow(flow_l_s: Floats, breaths: Breaths, settings: SignalSettings) -> Correction:
    """Apply BTPS factors or remove a drifting offset, if the volumes are evidently unbalanced.

    ``breaths`` gives only the times of the breaths. Unconverted flow expires about 8% more than
    it inspires, breath by breath; an offset adds volume second by second. The two are weighed by
    how steady each leaves the end-expiratory level.
    """
    ambient = settings.ambient_c, settings.ambient_humidity_percent
    btps = (
        btps_factor(settings.pressure_hpa, ambient),
        btps_factor(settings.pressure_hpa, _EXPIRED_AT_SENSOR),
    )
    choices = {"auto": [(1.0, 1.0), btps], "apply": [btps], "off": [(1.0, 1.0)]}[settings.btps]
    factors, found, flags = choices[0], None, []
    if len(breaths) >= MIN_BREATHS:
        edges = np.append(breaths.start, breaths.end[-1])
        halves = np.maximum(flow_l_s, 0), np.maximum(-flow_l_s, 0)
        in_ml, out_ml = (np.add.reduceat(h, edges)[:-1] * 1000 / breaths.rate_hz for h in halves)
        time_s = edges / breaths.rate_hz
        fits = [_imbalance(factors[0] * in_ml, factors[1] * out_ml, time_s)]
        if len(choices) > 1 and fits[0].evident and fits[0].share < 0:
            fits.append(_imbalance(btps[0] * in_ml, btps[1] * out_ml, time_s, fits[0].steady))
        best = int(np.argmax([fit.log_posterior for fit in fits]))
        factors, found = choices[best], fits[best]
        flags = _doubts(fits, best, settings, btps[1])
    if factors != (1.0, 1.0):
        flow_l_s = flow_l_s * np.where(flow_l_s > 0, *factors)
    offset_ml_s = drift_ml_s2 = 0.0
    if settings.flow_offset and found is not None and found.evident:
        offset_ml_s, drift_ml_s2 = found.offset_ml_s, found.drift_ml_s2
        sample_s = np.arange(flow_l_s.size) / breaths.rate_hz
        flow_l_s = flow_l_s - (offset_ml_s + drift_ml_s2 * sample_s) / 1000
    constants = {"btps_inspired": factors[0], "btps_expired": factors[1]}
    constants |= {"flow_offset_ml_s": offset_ml_s, "flow_drift_ml_s_per_min": 60 * drift_ml_s2}
    constants |= {"volume_imbalance": found.share} if found else {}
    return Correction(flow_l_s, constants, tuple(flags))


def _doubts(
    fits: list[_Imbalance], best: int, settings: SignalSettings, expired_factor: float
) -> list[Flag]:
    """What was made of an imbalance, and what the other readings of it would change."""
    found, flags = fits[best], []
    if abs(found.share) > _IMPOSSIBLE_SHARE:
        reason = "The flow column is far from zero at rest. Check that it holds flow, not volume."
        return [Flag("not_flow", reason, "reject")]
    removed = settings.flow_offset and found.evident
    if settings.btps == "auto" and -fits[0].share > _WORTH_A_NOTE:
        converted = expired_factor - 1 - (fits[0].share / 2 if removed and not best else 0)
        reason = (
            f"Expired volume exceeds inspired by {-fits[0].share:.1%}. Flow was taken as "
            f"{'not yet' if best else 'already'} at BTPS; the other reading changes FRC by about "
            f"{-converted if best else converted:+.0%}. Set btps under [signal] to settle it."
        )
        flags.append(Flag("btps_assumed", reason))
    what = f"Volume drifts by {found.share:+.1%} of each breath"
    if removed:
        reason = (
            f"{what}, which is taken for a flow offset and removed. That changes FRC by about "
            f"{found.share / 2:+.0%}. If a steady leak is the cause, FRC and LCI are wrong."
        )
        flags.append(Flag("volume_drift", reason))
    elif abs(found.share) > _WORTH_A_NOTE:
        reason = (
            f"{what}, and is left so{'' if found.evident else ', as sound recordings can'}. If a "
            f"flow offset is the cause, removing it would change FRC by {found.share / 2:+.0%}."
        )
        flags.append(Flag("volume_drift", reason))
    return flags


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
