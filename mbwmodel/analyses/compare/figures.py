"""The Bland-Altman plots of a comparison."""

from pathlib import Path

import numpy as np
import pandas as pd

from mbwmodel.analyses.cohort.style import BLUE, COLOURS, GREY, LABELS, legend_below, panels
from mbwmodel.analyses.compare.causes import AGREE

_MARKS = dict(
    zip(
        ("", "dead space", "end breath", "cross-talk version", "BTPS", "sensor", "unknown"),
        zip((*COLOURS, GREY, "black"), "os^DvPx", strict=True),
        strict=True,
    )
)


def draw_differences(tests: pd.DataFrame, differences: pd.DataFrame, stem: Path) -> None:
    """Each test's difference against its mean, marked by cause, with the bias and its limits."""
    with panels(stem, 1, len(differences), 3.1) as axes:
        for panel, row in zip(axes[0], differences.itertuples(), strict=True):
            ours, theirs = tests[row.outcome], tests[f"table_{row.outcome}"]
            mean = (ours + theirs) / 2
            span = np.array([0.95 * mean.min(), 1.05 * mean.max()])
            band = {"color": GREY, "alpha": 0.3, "linewidth": 0, "label": f"Within {AGREE:.0%}"}
            panel.fill_between(span, -AGREE * span, AGREE * span, **band)
            panel.axhline(row.bias, color=BLUE, linewidth=0.8, label="Bias")
            for limit, label in ((row.loa_lower, "95% limits"), (row.loa_upper, None)):
                if np.isfinite(limit):
                    panel.axhline(limit, color=BLUE, linewidth=0.8, linestyle="--", label=label)
            for cause, (colour, marker) in _MARKS.items():
                if (own := tests["cause"] == cause).any():
                    label = f"Cause: {cause}" if cause else "Agrees"
                    points = mean[own], (ours - theirs)[own]
                    panel.plot(*points, marker, color=colour, alpha=0.8, label=label)
            panel.set(
                title=LABELS[row.outcome], xlabel="Mean of the two", ylabel="mbw − table", xlim=span
            )
        legend_below(axes[0, 0])
