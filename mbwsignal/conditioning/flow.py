"""Flow corrections estimated from the recording: its sign, BTPS, and the sensor's offset."""

import numpy as np

from mbwsignal.arrays import Bools, Floats
from mbwsignal.conditioning.btps import btps_factor
from mbwsignal.conditioning.correction import MIN_BREATHS, Correction
from mbwsignal.derivation import Flag
from mbwsignal.settings import SignalSettings
from mbwsignal.washout.breaths import PLATEAU_WINDOW, Breaths

_EXPIRED_AT_SENSOR = (33.0, 100.0)  # °C and % humidity, as LungSim assumes.
_BETWEEN_LEVELS = (0.2, 0.8)
_NEGLIGIBLE_SHARE = 0.004  # Of tidal volume a breath: drift that a lung can produce by itself.
_DOUBTFUL_SHARE = 0.03  # Beyond this, what caused the imbalance matters to FRC by over 1%.
_OUTLIER_SD = 4.0
_MAD_TO_SD = 1.4826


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


def balance_flow(flow_l_s: Floats, breaths: Breaths, settings: SignalSettings) -> Correction:
    """Make inspired and expired volumes balance, by BTPS factors and a drifting offset.

    ``breaths`` gives only the times of the breaths. Unconverted flow expires about 8% more than
    it inspires; any other imbalance is put down to an offset. Balanced flow is left as it is.
    """
    constants = {"btps_inspired": 1.0, "btps_expired": 1.0}
    constants |= {"flow_offset_ml_s": 0.0, "flow_drift_ml_s_per_min": 0.0}
    ambient = settings.ambient_c, settings.ambient_humidity_percent
    inward = btps_factor(settings.pressure_hpa, ambient)
    outward = btps_factor(settings.pressure_hpa, _EXPIRED_AT_SENSOR)
    enough = len(breaths) >= MIN_BREATHS
    excess = -_imbalance(flow_l_s, breaths)[0] if enough else 0.0
    undone = abs(excess / np.log(inward / outward) - 1) < 0.4
    flags = []
    if settings.btps == "apply" or (settings.btps == "auto" and undone):
        flow_l_s = flow_l_s * np.where(flow_l_s > 0, inward, outward)
        constants |= {"btps_inspired": inward, "btps_expired": outward}
        if settings.btps == "auto":
            reason = (
                f"Expired volume exceeds inspired by {excess:.1%}, so flow was converted to BTPS. "
                "A flow offset looks the same: set btps under [signal] to settle it."
            )
            flags.append(Flag("btps_assumed", reason))
    if not enough:
        return Correction(flow_l_s, constants, tuple(flags))
    share, offset_ml_s, drift_ml_s2, largest = _imbalance(flow_l_s, breaths)
    removed = settings.flow_offset and largest > _NEGLIGIBLE_SHARE
    if removed:
        time_s = np.arange(flow_l_s.size) / breaths.rate_hz
        flow_l_s = flow_l_s - (offset_ml_s + drift_ml_s2 * time_s) / 1000
        constants |= {"flow_offset_ml_s": offset_ml_s, "flow_drift_ml_s_per_min": 60 * drift_ml_s2}
    if abs(share) > _DOUBTFUL_SHARE:
        reason = (
            f"Inspired and expired volumes differ by {abs(share):.1%}"
            f"{', which was removed as a flow offset' if removed else ''}. If a steady leak or "
            "the BTPS conversion is the cause, FRC is off by a few per cent or more."
        )
        flags.append(Flag("volume_drift", reason))
    return Correction(flow_l_s, constants, tuple(flags))


def _imbalance(flow_l_s: Floats, breaths: Breaths) -> tuple[float, float, float, float]:
    """Fit an offset that drifts linearly to the end-expiratory level, around any steps in it.

    Returns the mean imbalance as a share of the ventilation, the offset at time 0, its drift a
    second, and the largest such share at any time.
    """
    edges = np.append(breaths.start, breaths.end[-1])
    net_ml = np.add.reduceat(flow_l_s, edges)[:-1] * (1000 / breaths.rate_hz)
    time_s = edges / breaths.rate_hz
    terms = np.column_stack([np.diff(time_s), np.diff(time_s**2) / 2])
    residual = net_ml - terms[:, 0] * np.median(net_ml / terms[:, 0])
    for _ in range(2):
        steady = _steady(residual, breaths.usual_ml)
        offset, drift = _fit_levels(net_ml, terms, steady)
        residual = net_ml - terms @ [offset, drift]
    ventilation_ml_s = (breaths.inspired_ml + breaths.expired_ml).sum() / 2 / np.ptp(time_s)
    shares = (offset + drift * time_s[[0, -1]]) / ventilation_ml_s
    return float(shares.mean()), float(offset), float(drift), float(np.abs(shares).max())


def _steady(residual_ml: Floats, usual_ml: float) -> Bools:
    spread_ml = _MAD_TO_SD * np.median(np.abs(residual_ml))
    return np.abs(residual_ml) <= max(_OUTLIER_SD * spread_ml, 0.02 * usual_ml)


def _fit_levels(net_ml: Floats, terms: Floats, steady: Bools) -> Floats:
    """Least squares on the running sums, with a level of its own for each steady stretch."""
    running = np.cumsum(np.column_stack([terms, net_ml]), axis=0)
    stretch = np.cumsum(~steady)
    counts = np.maximum(np.bincount(stretch), 1)
    for column in running.T:
        column -= (np.bincount(stretch, column) / counts)[stretch]
    return np.linalg.lstsq(running[:, :2], running[:, 2])[0]
