"""Figure 4, and the Bland-Altman plot."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mbwmodel.analyses.cohort.style import BLUE, GREY, LABELS, RED, panels, prior_label


def draw_comparison(
    by_prior: Sequence[pd.DataFrame],
    tables: Mapping[str, pd.DataFrame],
    outcomes: Mapping[str, str],
    stem: Path,
) -> None:
    """One method against the other: a row for each prior, or one panel for a plain table."""
    if not by_prior:
        ((outcome, table),) = tables.items()
        first, second = _paired(table)
        with panels(stem, 1, 1, 3.4) as axes:
            _scatter(
                axes[0, 0], first, second, f"{first.name}: {outcome}", f"{second.name}: {outcome}"
            )
        return
    with panels(stem, len(by_prior), len(outcomes), 2.45 * len(by_prior)) as axes:
        for row, pairs in zip(axes, by_prior, strict=True):
            for panel, (standard, model) in zip(row, outcomes.items(), strict=True):
                label = LABELS[standard]
                _scatter(
                    panel,
                    pairs[standard],
                    pairs[model],
                    f"Standard {label}",
                    f"Model-based {label}",
                )
            method, prior = pairs["compared_with"][0].capitalize(), prior_label(pairs["prior"][0])
            row[1].set_title(f"{method}\nPrior: {prior} (n = {pairs['lci_model'].count():,})")


def _scatter(panel: Any, x: pd.Series, y: pd.Series, x_label: str, y_label: str) -> None:
    panel.axline((x.mean(), x.mean()), slope=1, color="black", linewidth=0.6)
    _points(panel, x, y)
    panel.set(xlabel=x_label, ylabel=y_label)


def _points(panel: Any, x: pd.Series, y: pd.Series) -> None:
    many = len(x) > 200
    panel.scatter(x, y, s=5 if many else 12, color=BLUE, alpha=0.35 if many else 0.7, linewidths=0)


def _paired(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The first two methods by replicate or, if none are paired, by each item's mean."""
    methods = list(table["meth"].unique()[:2])
    wide = table.pivot(index=["item", "repl"], columns="meth", values="y")[methods]
    wide = (wide if wide.notna().all(axis=1).any() else wide.groupby("item").mean()).dropna()
    return wide[methods[0]], wide[methods[1]]


def draw_bland_altman(
    tables: Mapping[str, pd.DataFrame], fitted: pd.DataFrame, trends: pd.DataFrame, stem: Path
) -> None:
    """Differences against means, with the full model's bias and limits, and an evident trend."""
    lines = fitted[fitted["model"] == "full"].set_index(["outcome", "parameter"]).sort_index()
    with panels(stem, 1, len(tables), 2.6) as axes:
        for panel, (outcome, table) in zip(axes[0], tables.items(), strict=True):
            first, second = _paired(table)
            for name, dashes in (("alpha_diff", "-"), ("loa_lower", "--"), ("loa_upper", "--")):
                line = lines.loc[outcome, name]
                panel.axhspan(line["lo"], line["hi"], color=GREY, alpha=0.4, linewidth=0)
                panel.axhline(line["median"], color="black", linestyle=dashes, linewidth=0.7)
            _points(panel, (first + second) / 2, first - second)
            trend = trends[trends["outcome"] == outcome].iloc[0]
            if trend["evident"]:
                through = trend["level"], trend["at_level"]
                label = f"Trend, slope {trend['slope']:.2g}"
                panel.axline(through, slope=trend["slope"], color=RED, label=label)
                panel.legend()
            panel.set(
                title=LABELS.get(outcome, outcome),
                xlabel="Mean of the two methods",
                ylabel=f"{first.name} − {second.name}",
            )
