"""Washouts with known truth, from a physiological lung."""

from mbwsignal.simulate.artefacts import (
    Apnoea,
    Leak,
    Plateau,
    ShortWashin,
    Sigh,
    TimeGap,
    UnstableStart,
    Waking,
)
from mbwsignal.simulate.breathing import Breathing
from mbwsignal.simulate.cohorts import (
    ARTEFACTS,
    CONDITIONS,
    FORMATS,
    PAPER_TRIALS,
    SimulatedTest,
    simulate_series,
    simulate_study,
)
from mbwsignal.simulate.conditions import (
    BadSamples,
    Clipping,
    Co2Creep,
    Heartbeat,
    HeldGas,
    LateStart,
    Rebreathing,
    TooSoon,
)
from mbwsignal.simulate.design import Cohort
from mbwsignal.simulate.lung import Apparatus, Lung, Unit, lognormal_units
from mbwsignal.simulate.populations import POPULATIONS
from mbwsignal.simulate.recording import SimulatedRecording, simulate_recording
from mbwsignal.simulate.sensors import MainStream, SideStream
from mbwsignal.simulate.truth import Truth

__all__ = [
    "ARTEFACTS",
    "CONDITIONS",
    "FORMATS",
    "PAPER_TRIALS",
    "POPULATIONS",
    "Apnoea",
    "Apparatus",
    "BadSamples",
    "Breathing",
    "Clipping",
    "Co2Creep",
    "Cohort",
    "Heartbeat",
    "HeldGas",
    "LateStart",
    "Leak",
    "Lung",
    "MainStream",
    "Plateau",
    "Rebreathing",
    "ShortWashin",
    "SideStream",
    "Sigh",
    "SimulatedRecording",
    "SimulatedTest",
    "TimeGap",
    "TooSoon",
    "Truth",
    "Unit",
    "UnstableStart",
    "Waking",
    "lognormal_units",
    "simulate_recording",
    "simulate_series",
    "simulate_study",
]
