"""Rules on how the subject breathed: sighs, leaks, apnoeas, unsteadiness, and gaps in time."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mbwsignal.conditioning.correction import MAD_TO_SD
from mbwsignal.core.derivation import Flag
from mbwsignal.core.recording import Clips, Gaps
from mbwsignal.quality.ending import student
from mbwsignal.settings import QualitySettings
from mbwsignal.support.arrays import Bools, Floats, median
from mbwsignal.support.kernel import kernel
from mbwsignal.washout.balance import Washout

_LEVEL_BREATHS = 3  # On each side of a step in the end-expiratory level.
_BASELINE_BREATHS = 20
_START_LEVEL_BREATHS = 5  # ERS/ATS consensus, 2013.
_MIN_BREATHS_BEFORE = 3
_STILL_SHARE = 0.15  # Of tidal volume: how far volume may wander in a pause.
# The SD of log tidal volume in a subject who is awake, and how many breaths that guess is worth.
_AWAKE_SD, _AWAKE_BREATHS = 0.3, 15
_ALIKE_BREATHS = 2  # Neighbours are alike in size, so this many count as one.
_TAME_SDS = 2.5
# Of one usual breath, in all. The loss is overstated up to twofold, so this is 1 to 2% of FRC.
_MOST_CLIPPED = 0.1


def breathing_flags(washout: Washout, gaps_s: Gaps, limits: QualitySettings) -> Iterator[Flag]:
    """Every finding in the flow signal, up to the washout's last breath."""
    breaths = washout.breaths[: washout.stop]
    ratio = np.maximum(breaths.inspired_ml, breaths.expired_ml) / _local_usual_ml(washout)
    sighs = (ratio > limits.sigh_ratio) & _beyond_chance(np.log(ratio), limits.sigh_sd)
    for breath in np.flatnonzero(sighs).tolist():
        if washout.k(breath) > -limits.margin_breaths:  # An earlier sigh does no harm.
            what = f"A sigh of {ratio[breath]:.1f} times the usual volume"
            yield artefact("sigh", what, washout, breath, limits.margin_breaths)
    yield from _volume_steps(washout, sighs, limits)
    yield from _apnoeas(washout, limits)
    yield from _gaps(washout, gaps_s, limits)
    yield from _unstable(washout, sighs, limits)


def clipping_flags(washout: Washout, clipped: Clips) -> Iterator[Flag]:
    """Clipped flow cuts a washout at the breath by which it has lost a volume that matters."""
    during = [(washout.breaths.at(time_s), lost_ml) for time_s, lost_ml in clipped]
    during = [clip for clip in during if washout.first <= clip[0] < washout.stop]
    total_ml = 0.0
    for breath, lost_ml in during:
        total_ml += lost_ml
        if total_ml > _MOST_CLIPPED * washout.breaths.usual_ml:
            what = "Clipping, which is flow beyond the range of its sensor,"
            yield artefact("clipped_flow", what, washout, breath, 0)
            return
    if during:
        reason = f"Flow is clipped at its sensor's limit, which loses at most {total_ml:.1f} mL."
        yield Flag("clipped_flow", reason, "note", washout.k(during[0][0]))


def artefact(name: str, what: str, washout: Washout, breath: int, margin: int) -> Flag:
    """A flag that cuts a washout, rejects within ``margin`` breaths before it, and else notes."""
    k, phase = washout.k(breath), washout.phase
    effect: Literal["note", "cut", "reject"] = (
        "cut" if k > 0 else "reject" if k > -margin else "note"
    )
    where = f"at {phase} breath {k}" if k > 0 else f"{1 - k} breaths before the {phase}"
    where = f"in the last breath before the {phase}" if k == 0 else where
    time_s = float(washout.breaths.start[breath] / washout.breaths.rate_hz)
    return Flag(name, f"{what} occurs {where}.", effect, k, time_s)


def start_shift(washout: Washout) -> float:
    """How far above the last five breaths' resting level the washout starts, in their volume."""
    before = washout.breaths[max(washout.first - 1 - _START_LEVEL_BREATHS, 0) : washout.first]
    if len(before) < 2:
        return np.nan
    levels_ml = before.volume_ml[before.end]
    tidal_ml = (before.inspired_ml + before.expired_ml)[-_START_LEVEL_BREATHS:].mean() / 2
    return float((levels_ml[-1] - levels_ml[:-1].mean()) / tidal_ml)


def _beyond_chance(sizes: Floats, sds: float) -> Bools:
    """Which log sizes lie above the prediction limit that the other breaths give.

    A few breaths say little of the usual size or its spread, so the limit is Student's, and the
    spread starts from that of people who are awake.
    """
    n, sizes = sizes.size, sizes - median(sizes)
    prior = _AWAKE_BREATHS * _AWAKE_SD**2
    rough = np.sqrt((prior + n * (MAD_TO_SD * median(np.abs(sizes))) ** 2) / (_AWAKE_BREATHS + n))
    tame = np.clip(sizes, -_TAME_SDS * rough, _TAME_SDS * rough)  # One sigh must not hide another.
    usual = (tame.sum() - tame) / (n - 1)
    freedom = _AWAKE_BREATHS + n - 2
    variance = (prior + tame @ tame - tame**2 - (n - 1) * usual**2) / freedom
    reach = student(sds, freedom / _ALIKE_BREATHS)
    return sizes - usual > reach * np.sqrt(variance * (1 + _ALIKE_BREATHS / (n - 1)))


def _local_usual_ml(washout: Washout) -> float:
    """The median tidal volume in and just before the washout."""
    return washout.breaths[max(washout.first - 20, 0) : washout.stop].usual_ml


def _volume_steps(washout: Washout, sighs: Bools, limits: QualitySettings) -> Iterator[Flag]:
    """Gas that passes outside the sensor moves the end-expiratory level for good."""
    breaths, n = washout.breaths[: washout.stop], _LEVEL_BREATHS
    net_ml = breaths.inspired_ml - breaths.expired_ml
    if net_ml.size <= 2 * n:
        return
    levels = np.concatenate([np.zeros(n), np.cumsum(net_ml)])
    levels = np.append(levels, np.full(n - 1, levels[-1]))
    medians = np.sort(sliding_window_view(levels, n), axis=1)[:, n // 2]
    steps = medians[n:] - medians[:-n]
    # What is usual is learnt before the washout if possible, since a leak may last all through it.
    known = slice(washout.first if washout.first >= _BASELINE_BREATHS else None)
    steps -= median(steps[known])
    net_ml = net_ml - median(net_ml[known])
    spread = MAD_TO_SD * median(np.abs(steps[known]))
    usual_ml = _local_usual_ml(washout)
    large = np.abs(steps) > max(limits.leak_step_fraction * usual_ml, limits.leak_step_sd * spread)
    # The last breath alone cannot show that a step lasts, so it must stand out by itself.
    least_ml = limits.leak_step_sd * MAD_TO_SD * median(np.abs(net_ml[known]))
    stop = net_ml.size if abs(net_ml[-1]) > least_ml else net_ml.size - 1
    for first in np.flatnonzero(large & ~np.append(False, large[:-1])).tolist():
        near = np.sign(steps[first]) * net_ml[first : first + n]
        breath = first + int(np.argmax(near >= near.max() / 2))
        if not sighs[max(breath - 1, 0) : breath + 2].any() and n <= breath < stop:
            step_ml = np.abs(steps[first : first + n]).max()
            what = f"A lasting step of {step_ml:.0f} mL in volume, the sign of a leak,"
            yield artefact("leak", what, washout, breath, limits.margin_breaths)


def _apnoeas(washout: Washout, limits: QualitySettings) -> Iterator[Flag]:
    breaths = washout.breaths[: washout.stop]
    least_s = min(limits.apnoea_s, limits.apnoea_breaths * float(median(breaths.duration_s)))
    first, last = breaths.start[0], breaths.end[-1]
    pauses = _pauses(
        breaths.volume_ml[first : last + 1],
        _STILL_SHARE * breaths.usual_ml,
        least_s * breaths.rate_hz,
    )
    for begin_s, end_s in (first + pauses) / breaths.rate_hz:
        breath = breaths.at(end_s)
        if breath < len(breaths) and washout.k(breath) > -limits.stable_breaths:
            yield artefact("apnoea", f"A pause of {end_s - begin_s:.1f} s", washout, breath, 0)


@kernel()
def _pauses(volume: Floats, band: float, least: float) -> Floats:
    """First and last sample of each stretch, ``least`` or longer, in which volume keeps still."""
    pauses = np.empty((int(volume.size / max(least, 1.0)) + 1, 2))
    n, first = 0, 0
    while first < volume.size:
        low = high = volume[first]
        last = first
        while last < volume.size and high - low <= band:
            low, high = min(low, volume[last]), max(high, volume[last])
            last += 1
        if last - first >= least:
            pauses[n, 0], pauses[n, 1] = first, last - 1
            n, first = n + 1, last
        else:
            first += max((last - first) // 2, 1)
    return pauses[:n]


def _gaps(washout: Washout, gaps_s: Gaps, limits: QualitySettings) -> Iterator[Flag]:
    flagged = set()
    for begin_s, end_s in gaps_s:
        breath = washout.breaths.at(begin_s)
        if end_s - begin_s > limits.gap_s and breath < washout.stop and breath not in flagged:
            flagged.add(breath)
            what = f"A gap of {end_s - begin_s:.2f} s in the samples"
            spans_start = breath < washout.first <= washout.breaths.at(end_s)
            yield artefact("gap", what, washout, washout.first if spans_start else breath, 1)


def _unstable(washout: Washout, sighs: Bools, limits: QualitySettings) -> Iterator[Flag]:
    span = slice(max(washout.first - limits.stable_breaths, 0), washout.first)
    before = washout.breaths[span]
    volumes_ml = ((before.inspired_ml + before.expired_ml) / 2)[~sighs[span]]
    if volumes_ml.size < _MIN_BREATHS_BEFORE:
        reason = f"Only {volumes_ml.size} quiet breaths precede the washout."
    elif (cv := volumes_ml.std(ddof=1) / volumes_ml.mean()) > limits.stable_cv:
        reason = f"Tidal volume varies by {cv:.0%} (CV) before the washout."
    elif (shift := abs(start_shift(washout))) > limits.stable_level_fraction:
        reason = f"The washout starts {shift:.0%} of a breath from rest, which FRC includes."
    else:
        return
    yield Flag("unstable_breathing", reason, "note", 0, float(before.start[-1] / before.rate_hz))
