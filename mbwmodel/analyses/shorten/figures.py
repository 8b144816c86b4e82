"""Figures 5 and 6, and shortened tests against the standard LCI."""

from pathlib import Path
from typing import Any

import pandas as pd

from mbwmodel.analyses.cohort.style import (
    BLUE,
    COLOURS,
    GREY,
    LABELS,
    MARKERS,
    legend_below,
    panels,
    prior_label,
)
from mbwmodel.analyses.shorten.baselines import BASELINES
from mbwmodel.analyses.shorten.refits import COMPLETE
from mbwmodel.fitting.thresholds import THRESHOLDS

_PLACES = {threshold: place for place, threshold in enumerate((*THRESHOLDS, COMPLETE))}
_MEASURES = {
    "absolute_error_median": "Median absolute error (%)",
    "standard_error_median": "Bias (%)",
    "coverage_percent": "95% interval holds it (%)",
}
_COUNT_STYLE = {
    "textcoords": "offset points",
    "fontsize": 6,
    "ha": "center",
    "bbox": {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
}
_BASELINE_LINES = {"smoothed": ("Smoothed regression", "--"), "mean": ("The cohort's mean", ":")}


def draw_performance(summary: pd.DataFrame, outcome: str, stem: Path) -> None:
    """Error and interval width against the complete test's fit, a column for each method."""
    rows = summary[(summary["outcome"] == outcome) & ~summary["calibrated"]]
    arms = list(rows[~rows["model"].isin(BASELINES)].groupby(["model", "prior"]))
    name = LABELS[outcome].split()[0]
    with panels(stem, 2, len(arms), 4.6, sharex=True, sharey="row") as axes:
        for column, ((model, prior), arm) in zip(axes.T, arms, strict=True):
            x = arm["threshold"].map(_PLACES)
            for panel, measure in zip(column, ("error", "width"), strict=True):
                panel.axhline(0, color=GREY, linewidth=0.6)
                panel.plot(x, arm[f"{measure}_median"], "o-", color=BLUE, label="Median")
                panel.plot(
                    x, arm[f"{measure}_lo"], "--", color=BLUE, label="2.5th and 97.5th percentiles"
                )
                panel.plot(x, arm[f"{measure}_hi"], "--", color=BLUE)
                _count_results(panel, arm, f"{measure}_median", BLUE)
            column[0].set_title(
                f"Model: {model}\nPrior: {prior_label(prior)} (n = {arm['n_tests'].max():,})"
            )
            _name_thresholds(column[1])
        squeezed = rows["width_hi"].max() > 200
        if squeezed:  # The shortest tests would flatten all the others.
            axes[1, 0].set_yscale("symlog", linthresh=50, linscale=1.2)
            axes[1, 0].yaxis.set_major_formatter("{x:,.0f}")
            ticks = [
                t for t in (0, 25, 50, 100, 300, 1000, 10000) if t < 1.5 * rows["width_hi"].max()
            ]
            axes[1, 0].set(yticks=ticks, ylim=(0, 1.3 * rows["width_hi"].max()))
        axes[0, 0].set_ylabel(f"Prediction error in {name} (%)")
        axes[1, 0].set_ylabel(
            "Width of the 95% interval (%)" + "\nlog scale above 50" * bool(squeezed)
        )
        legend_below(axes[0, 0])


def draw_against_standard(summary: pd.DataFrame, stem: Path) -> None:
    """Cross-validated error and coverage of the standard LCI: as fitted, and calibrated."""
    rows = summary[(summary["outcome"] == "lci") & (summary["threshold"] != COMPLETE)]
    models = rows[~rows["model"].isin(BASELINES)].groupby(["model", "prior"])
    with panels(stem, 2, 3, 5.2, sharex=True, sharey="col") as axes:
        for row, calibrated in zip(axes, (False, True), strict=True):
            for i, ((model, prior), arm) in enumerate(models):
                style = {"color": COLOURS[i % 5], "marker": MARKERS[i % 5]}
                label = f"{model} model, {prior_label(prior)} prior"
                _draw_arm(row, arm[arm["calibrated"] == calibrated], label=label, **style)
            for name, (label, dashes) in _BASELINE_LINES.items():
                arm = rows[rows["model"] == name]
                _draw_arm(row, arm, label=label, color="black", linestyle=dashes, linewidth=0.8)
            for panel, label, ideal in zip(row, _MEASURES.values(), (0, 0, 95), strict=True):
                panel.axhline(ideal, color=GREY, linewidth=0.6, zorder=0)
                panel.set_ylabel(label)
            row[1].set_title(f"{'Calibrated' if calibrated else 'As fitted'}, against standard LCI")
        for panel in axes[1]:
            _name_thresholds(panel, len(THRESHOLDS))
        title = f"{rows['n_tests'].max():,} tests of {rows['n_subjects'].max():,} subjects"
        if (rows["n_fitted"] < rows["n_tests"]).any():
            title += ". Where some have no result, n counts those that do."
        axes[0, 0].figure.suptitle(title, fontsize=8.5)
        legend_below(axes[0, 0])


def _draw_arm(row: Any, arm: pd.DataFrame, **style: Any) -> None:
    for panel, measure in zip(row, _MEASURES, strict=True):
        panel.plot(arm["threshold"].map(_PLACES), arm[measure], **style)
        _count_results(panel, arm, measure, style["color"])


def _count_results(panel: Any, arm: pd.DataFrame, measure: str, colour: str) -> None:
    """Write the count beside each point that rests on fewer than all the tests."""
    for point in arm[arm["n_fitted"] < arm["n_tests"]].dropna(subset=measure).itertuples():
        place = _PLACES[point.threshold], getattr(point, measure)
        panel.annotate(f"n = {point.n_fitted}", place, (0, 5), color=colour, **_COUNT_STYLE)


def _name_thresholds(panel: Any, n: int = len(_PLACES)) -> None:
    panel.set_xticks(range(n), [*(f"1/{t}" for t in THRESHOLDS), "All"][:n], fontsize=7)
    panel.set_xlabel("Test cut at")
