"""Flow corrections estimated from the recording: its sign, BTPS, and the sensor's offset."""

from dataclasses import dataclass

import numpy as np

from mbwsignal.breaths.detection import PLATEAU_WINDOW, Breaths
from mbwsignal.conditioning.btps import btps_factor
from mbwsignal.conditioning.correction import MAD_TO_SD, MIN_BREATHS, Correction
from mbwsignal.core.derivation import Flag
from mbwsignal.settings import SignalSettings
from mbwsignal.support.arrays import Bools, Floats

_EXPIRED_AT_SENSOR = (33.0, 100.0)  # °C and % humidity, as LungSim assumes.
_BETWEEN_LEVELS = (0.2, 0.8)
_NEGLIGIBLE_SHARE = 0.004  # Of tidal volume a breath: drift that a lung can produce by itself.
_BALANCED_SHARE = 0.012  # Under this, flow is taken to be at BTPS already.
_LARGE_SHARE, _IMPOSSIBLE_SHARE = 0.08, 1.0
_OFFSET_SCALE = 0.025  # The size of a usual offset, in the same terms.
_OUTLIER_SD = 4.0
_LEAK_SHARE, _LEAK_BREATHS = 0.1, 4


def levels_between(breaths: Breaths, gas: Floats, least_step: float) -> tuple[int, int]:
    """How many inspirations, and how many expirations, end between the two supplied gases.

    True inspirations hardly ever do, while expirations take many breaths to cross.
    """
    levels = np.array([breaths.inspired_level(gas), breaths.expired_level(gas, PLATEAU_WINDOW)])
    if levels.size == 0 or np.ptp(levels) < least_step:
        return 0, 0
    share = (levels - levels.min()) / np.ptp(levels)
    inspirations, expirations = ((share > _BETWEEN_LEVELS[0]) & (share < _BETWEEN_LEVELS[1])).sum(1)
    return int(inspirations), int(expirations)


def is_volume(flow: Floats, breaths: Breaths) -> bool:
    """Whether the signal is greatest as half-breaths end, like a volume that restarts with each."""
    if len(breaths) < MIN_BREATHS:
        return False
    some = breaths[:MIN_BREATHS]
    levels = some.inspired_level, some.expired_level
    return all(
        level(flow, (0.8, 0.95)).sum() / level(flow, (0.3, 0.6)).sum() > 1.1 for level in levels
    )


@dataclass(frozen=True, eq=False)
class _Imbalance:
    """The flow offset that best explains the course of the end-expiratory level."""

    offset_ml_s: float
    drift_ml_s2: float
    share: float  # Of the ventilation: the mean offset,
    largest_share: float  # and the largest.
    log_posterior: float
    steady: Bools  # The breaths that put no step in the level.


def balance_flow(flow_l_s: Floats, breaths: Breaths, settings: SignalSettings) -> Correction:
    """Make inspired and expired volumes balance, by BTPS factors and a drifting offset.

    ``breaths`` gives only the times of the breaths. Unconverted flow expires about 8% more than
    it inspires, breath by breath; an offset adds volume second by second. The two are weighed by
    how steady each leaves the end-expiratory level. Balanced flow is left as it is.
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
        if len(choices) > 1 and abs(fits[0].share) > _BALANCED_SHARE:
            fits.append(_imbalance(btps[0] * in_ml, btps[1] * out_ml, time_s, fits[0].steady))
        best = int(np.argmax([fit.log_posterior for fit in fits]))
        factors, found = choices[best], fits[best]
        flags = _doubts(fits, best)
    if factors != (1.0, 1.0):
        flow_l_s = flow_l_s * np.where(flow_l_s > 0, *factors)
    offset_ml_s = drift_ml_s2 = 0.0
    if settings.flow_offset and found is not None and found.largest_share > _NEGLIGIBLE_SHARE:
        offset_ml_s, drift_ml_s2 = found.offset_ml_s, found.drift_ml_s2
        sample_s = np.arange(flow_l_s.size) / breaths.rate_hz
        flow_l_s = flow_l_s - (offset_ml_s + drift_ml_s2 * sample_s) / 1000
    constants = {"btps_inspired": factors[0], "btps_expired": factors[1]}
    constants |= {"flow_offset_ml_s": offset_ml_s, "flow_drift_ml_s_per_min": 60 * drift_ml_s2}
    return Correction(flow_l_s, constants, tuple(flags))


def _doubts(fits: list[_Imbalance], best: int) -> list[Flag]:
    flags, share = [], abs(fits[best].share)
    if len(fits) > 1:
        reason = (
            f"Inspired and expired volumes differ by {abs(fits[0].share):.1%}. Flow was taken as "
            f"{'not yet' if best else 'already'} at BTPS; the other reading changes FRC by about "
            "6%. Set btps under [signal] to settle it."
        )
        flags.append(Flag("btps_assumed", reason))
    if share > _IMPOSSIBLE_SHARE:
        reason = "The flow column is far from zero at rest. Check that it holds flow, not volume."
        flags.append(Flag("not_flow", reason, "reject"))
    elif share > _LARGE_SHARE:
        reason = (
            f"Volume drifts by {share:.1%} of each breath, which is taken for a flow offset. If a "
            "steady leak is the cause, FRC and LCI are wrong."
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
        residual_ml = net_ml - terms[:, 0] * np.median((net_ml / terms[:, 0])[tight])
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
    return _Imbalance(float(offset), float(drift), share, largest, log_posterior, steady)


def _leak_onset(shares: Floats) -> int:
    """The breath from which the imbalance stays at another level, or the number of breaths.

    No sensor drifts so abruptly, so the offset is learnt from the breaths before it.
    """
    clipped = np.clip(shares - np.median(shares), -3 * _LEAK_SHARE, 3 * _LEAK_SHARE)
    onset = 1 + int(np.argmax(np.abs(np.cumsum(clipped - clipped.mean()))))
    if onset < MIN_BREATHS or shares.size - onset < _LEAK_BREATHS:
        return shares.size
    changed = abs(np.median(shares[onset:]) - np.median(shares[:onset])) > _LEAK_SHARE
    return onset if changed else shares.size


def _steady(residual_ml: Floats, tight: Bools, usual_ml: float) -> Bools:
    spread_ml = MAD_TO_SD * np.median(np.abs(residual_ml[tight]))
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
