"""Figures 1 and 2: raw signals, and the series derived from them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mbwmodel.analyses.cohort.style import BLUE, COLOURS, GREY, LABELS, MARKERS, panels
from mbwsignal import Derivation
from mbwsignal.core.series import END_FRACTION, Series


def draw_signals(derivation: Derivation, stem: Path) -> None:
    """Flow and gas: the whole recording on the left, and the washout on the right."""
    signals, breaths = derivation.signals, derivation.breaths
    gas = (
        ("Molar mass (g/mol)", signals["molar_mass_g_mol"])
        if "molar_mass_g_mol" in signals
        else ("Tracer (%)", 100 * signals["tracer"])
    )
    time_s = np.arange(signals["flow_l_s"].size) / (derivation.rate_hz or 1)
    washout = time_s >= breaths["start_s"][breaths["k"] >= 0][0]
    with panels(stem, 2, 2, 3.8, sharex="col", sharey="row") as axes:
        for row, (label, values) in zip(
            axes, [("Flow (L/s)", signals["flow_l_s"]), gas], strict=True
        ):
            row[0].plot(time_s, values, color=BLUE, linewidth=0.4)
            row[1].plot(time_s[washout], values[washout], color=BLUE, linewidth=0.5)
            row[0].set_ylabel(label)
        for column, title in enumerate(("Whole recording", "Washout")):
            axes[0, column].set_title(title)
            axes[1, column].set_xlabel("Time (s)")


def draw_series(tests: Sequence[Series], stem: Path) -> None:
    """GAS, CEVGM and CEVTG of a few tests."""
    with panels(stem, 1, 3, 2.3) as axes:
        for panel, (name, scale) in zip(
            axes[0], {"gas": 100, "cevgm": 1, "cevtg": 1}.items(), strict=True
        ):
            for series, colour, marker in zip(tests, COLOURS, MARKERS, strict=False):
                values = scale * getattr(series, name)
                panel.plot(series.k, values, color=colour, marker=marker, markersize=2.2, lw=0.7)
            panel.set(xlabel="Breath", ylabel=LABELS[name])
        axes[0, 0].axhline(100 * END_FRACTION, color=GREY, linestyle="--", linewidth=0.7, zorder=0)
