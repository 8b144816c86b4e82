"""Simulated tests as `Recording`s, for the tests of the signal front end."""

from dataclasses import replace
from functools import cache

import numpy as np

from mbwsignal.core.derivation import Decision
from mbwsignal.core.recording import Recording
from mbwsignal.derive import derive_recording
from mbwsignal.settings import Settings
from mbwsignal.simulate import (
    Apparatus,
    Breathing,
    Lung,
    MainStream,
    lognormal_units,
    simulate_recording,
)

INFANT = Lung(130, 8, lognormal_units(0.35)), Breathing(36, 42, tidal_cv=0.05, timing_cv=0.05)
ADULT = Lung(2400, 110, lognormal_units(0.4)), Breathing(700, 15, tidal_cv=0.05)
A_FILE = "A-20250102-030405-SIM-N2MultiBreathWashoutTest-Set2.txt"
B_FILE = "B" + A_FILE[1:]


def settings(**sections):
    return Settings.load(None, sections)


@cache
def infant(*artefacts, who=INFANT, post_ml=0.9, **faults):
    """A main-stream recording, read as if its dead space were the usual one, and its truth."""
    made = simulate_recording(
        *who, MainStream(**faults), artefacts, apparatus=Apparatus(4.0, post_ml), seed=3
    )
    time_ms, flow, molar_mass = (made.columns[name] for name in ("Time", "Flow", "MM"))
    recording = Recording.from_samples(
        time_ms / 1000, flow, molar_mass_g_mol=molar_mass, pre_ml=4.0, post_ml=0.9
    )
    return recording, made.truth


@cache
def adult(sensor, *artefacts):
    return simulate_recording(*ADULT, sensor, artefacts, apparatus=Apparatus(24, 22), seed=3)


def derived(recording, decision=None, **sections):
    return derive_recording(recording, settings(**sections), decision or Decision())


def cropped(recording, start, stop):
    gas = "molar_mass_g_mol" if recording.tracer is None else "tracer"
    flow = recording.flow_l_s[start:stop]
    return replace(recording, flow_l_s=flow, **{gas: recording.gas[start:stop]})


def findings(derivation):
    """The names of its flags, but for the one on where other software would end a clean test."""
    return {flag.name for flag in derivation.flags} - {"near_threshold"}


def flag(derivation, name):
    return next(flag for flag in derivation.flags if flag.name == name)


def sine_flow(breaths, tidal_ml=500.0, period_s=4.0, rate_hz=100.0):
    """Whole sinusoidal breaths, from one zero of flow to another."""
    time_s = np.arange(round(breaths * period_s * rate_hz) + 1) / rate_hz
    return np.pi * tidal_ml / 1000 / period_s * np.sin(2 * np.pi * time_s / period_s)
