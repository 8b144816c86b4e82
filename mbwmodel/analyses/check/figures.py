"""Figures 3, 7 and 8, and the residuals' partial autocorrelation."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mbwmodel.analyses.check.residuals import SERIES
from mbwmodel.analyses.cohort.style import BLUE, GREY, LABELS, RED, legend_below, panels
from mbwmodel.fitting.posterior import Posterior
from mbwsignal.core.series import Series
from mbwsignal.support.arrays import Floats

_LOG_LABELS = ("log GAS", "log increment of CEVGM", "log increment of CEVTG")


def draw_fit(series: Series, posterior: Posterior, stem: Path) -> None:
    """Data, fit and predictive draws, on the model's log scales and on the original ones."""
    with panels(stem, 3, 2, 6.0, sharex=True) as axes:
        for row, name, label in zip(axes, SERIES, _LOG_LABELS, strict=True):
            layers = _layers(series, posterior, name)
            steps = layers if name == "gas" else [np.diff(layer) for layer in layers]
            _overlay(row[0], [np.log(np.where(s > 0, s, np.nan)) for s in steps], label)
            _overlay(row[1], [(100 if name == "gas" else 1) * v for v in layers], LABELS[name])
        for column, title in enumerate(("Transformed scale", "Original scale")):
            axes[0, column].set_title(title)
            axes[2, column].set_xlabel("Breath")
        legend_below(axes[0, 0])


def draw_alternatives(series: Series, fits: Sequence[Posterior], stem: Path) -> None:
    """The cumulative volumes under errors on their increments, and under errors on themselves."""
    titles = ("(a) Errors on log increments", "(b) Errors on cumulative values")
    with panels(stem, 2, 2, 4.4, sharex=True, sharey="row") as axes:
        for column, (posterior, title) in enumerate(zip(fits, titles, strict=True)):
            for row, name in enumerate(SERIES[1:]):
                label = "" if column else LABELS[name]
                _overlay(axes[row, column], _layers(series, posterior, name), label)
            axes[0, column].set_title(title)
            axes[1, column].set_xlabel("Breath")
        legend_below(axes[0, 0])


def _layers(series: Series, posterior: Posterior, name: str) -> list[Floats]:
    return [getattr(part, name) for part in (series, posterior.curves(), posterior.predictive())]


def _overlay(panel: Any, layers: Sequence[Floats], label: str) -> None:
    observed, fitted, predicted = layers
    lines = panel.plot(predicted.T, color=GREY, linewidth=0.5)
    lines[0].set_label("Posterior predictive draws")
    panel.plot(np.median(fitted, axis=0), color="black", label="Fit")
    panel.plot(observed, "o", color=BLUE, markersize=2.5, label="Observed")
    panel.set_ylabel(label)


def draw_replicates(checks: pd.DataFrame, stem: Path) -> None:
    """Each trial's FRC by three methods, a panel for each subject."""
    subjects = [rows for _, rows in checks.groupby("occasion")]
    with panels(stem, 1, len(subjects), 2.8, sharey=True) as axes:
        for number, (panel, rows) in enumerate(zip(axes[0], subjects, strict=True), start=1):
            trial = np.arange(1, len(rows) + 1)
            panel.plot(trial - 0.25, rows["frc_ml"], "o", color=RED, label="Standard")
            for shift, model, style, label in (
                (0, "paper", {"marker": "^", "color": "black"}, "Model of increments"),
                (0.25, "cumulative", {"marker": "s", "color": BLUE}, "Cumulative model"),
            ):
                lo, median, hi = (rows[f"{model}_frc_ml{end}"] for end in ("_lo", "", "_hi"))
                arms = [median - lo, hi - median]
                panel.errorbar(
                    trial + shift, median, arms, ls="", lw=0.7, ms=2.5, label=label, **style
                )
            panel.set(
                title=f"Subject {number}", xlabel="Trial", xticks=trial, xlim=(0.4, trial[-1] + 0.6)
            )
        axes[0, 0].set_ylabel(LABELS["frc_ml"])
        legend_below(axes[0, 0])


def draw_autocorrelation(checks: pd.DataFrame, lags: int, stem: Path) -> None:
    """Partial autocorrelation over tests, with the 95% band of independent errors."""
    band = 1.96 / np.sqrt(checks["n_breaths"].median())
    with panels(stem, 1, 3, 2.3, sharey=True) as axes:
        for panel, name in zip(axes[0], SERIES, strict=True):
            values = [checks[f"pacf_{name}_{lag}"] for lag in range(1, lags + 1)]
            panel.axhspan(-band, band, color=GREY, alpha=0.3, linewidth=0)
            panel.boxplot(values, medianprops={"color": BLUE}, flierprops={"markersize": 2})
            panel.set(title=name.upper(), xlabel="Lag (breaths)")
        axes[0, 0].set_ylabel("Partial autocorrelation")
