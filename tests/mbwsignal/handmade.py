"""Washouts of straight-sided breaths with level tracer, whose every sum can be done by hand."""

import numpy as np

from mbwsignal.breaths.detection import Breaths
from mbwsignal.core.recording import Recording
from mbwsignal.core.series import Series
from mbwsignal.settings import QualitySettings
from mbwsignal.washout.balance import Washout

RATE_HZ, LIMITS = 20.0, QualitySettings()


def breathed(end_tidal, first, *, inspired=0.0, in_ml=100.0, out_ml=None, pause_s=0.0, **fields):
    """Breaths of 2 s, with the washout from ``first``. Give one value for all, or one for each."""
    each = (end_tidal, inspired, in_ml, in_ml if out_ml is None else out_ml, pause_s)
    end_tidal, inspired, in_ml, out_ml, pause_s = np.array(np.broadcast_arrays(*each), float)
    rest_ml = np.append(0, np.cumsum(in_ml - out_ml))
    counts = 40 + np.rint(pause_s * RATE_HZ).astype(int)
    volume, tracer = [], []
    for j, count in enumerate(counts):
        corners = rest_ml[[j, j, j, j, j + 1]] + [0, 1e-9, in_ml[j], in_ml[j], 0]
        volume.append(np.interp(np.arange(count), [0, 1, 19, 20, 39], corners))
        tracer.append(np.where(np.arange(count) < 20, inspired[j], end_tidal[j]))
    edges = np.append(0, np.cumsum(counts))
    volume_ml = np.concatenate([*volume, rest_ml[-1:]])
    breaths = Breaths(RATE_HZ, volume_ml, edges[:-1], edges[:-1] + 20, edges[1:])
    fields = {"washin": 0, "stop": counts.size, "pre_ml": 0.0, "post_ml": 0.0} | fields
    tracer = np.concatenate([*tracer, end_tidal[-1:]])
    return Washout(breaths, tracer, inspired, end_tidal, first=first, **fields)


def washed_out(before=12, during=20, *, level=0.04, leak=0.0, **how):
    """A full lung of 400 mL that keeps 4/5 at each breath. ``leak`` is a share of ``level``."""
    k = np.arange(1 - before, during + 1)
    inspired = level * np.where(k > 0, leak, 1)
    return breathed(level * 0.8 ** np.maximum(k, 0), before, inspired=inspired, **how)


def washed_in(washin=20, during=20, *, air=6, gain=1.0, **how):
    """That lung breathes air, then 4% tracer, then air. Its sensor has ``gain`` in expired gas."""
    filling = 0.04 * (1 - 0.8 ** np.arange(1, washin + 1))
    levels = np.concatenate([np.zeros(air), filling, filling[-1] * 0.8 ** np.arange(1, during + 1)])
    inspired = np.repeat([0, 0.04, 0], [air, washin, during])
    return breathed(gain * levels, air + washin, inspired=inspired, washin=air, **how)


def but(usual, changes, size=32):
    """A value for each breath: the usual one, but for those in ``changes``."""
    return np.array([changes.get(j, usual) for j in range(size)], float)


def mixed_series(gas, frc_ml=400.0, breath_ml=100.0, **fields):
    """A series that shows the same FRC at every breath."""
    gas = np.asarray(gas, float)
    return Series(gas, breath_ml * np.arange(gas.size), frc_ml * (1 - gas), **fields)


def recording_of(washout, **fields):
    """Something for the rules that read a recording's fields, and none of its samples."""
    gas = {} if "molar_mass_g_mol" in fields else {"tracer": washout.tracer}
    return Recording(RATE_HZ, np.zeros(washout.tracer.size), **gas, **fields)


def brief(flags):
    return [(flag.name, flag.effect, flag.breath) for flag in flags]
