"""Whether the difference between two methods, or its scatter, changes with the level.

Bland and Altman (1999) regress the difference on the mean. That finds a slope whenever one method
is the noisier, so here the share that the replicates show to be noise is taken out first.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mbwsignal.support.arrays import Floats

_EVIDENT = 0.995  # Two-sided 1%: each outcome and pair of methods is looked at twice.
_ROUNDING = 1e-9


def fit_trends(table: pd.DataFrame) -> pd.DataFrame:
    """From ``item, meth, repl, y``, two lines on the level for the first method and each other.

    One is of the ``difference``, and one of its ``scatter``, an SD. Each passes through
    ``at_level`` at the mean ``level``. ``lo`` and ``hi`` hold the slope's 95% interval.
    """
    first, *others = table["meth"].unique()
    return pd.DataFrame(
        {"methods": f"{first} - {other}", **line}
        for other in others
        for line in _lines(table, first, other)
    )


def describe_trends(trends: pd.DataFrame) -> Iterator[str]:
    """A sentence for each evident trend of each ``outcome``."""
    for row in trends[trends["evident"]].itertuples():
        what, change = "difference", "grows more " + ("positive" if row.slope > 0 else "negative")
        if row.trend == "scatter":
            what, change = "scatter of the difference", "grows" if row.slope > 0 else "shrinks"
        yield (
            f"In {row.outcome}, the {what} {row.methods} {change} with the level, by "
            f"{row.slope:.2g} for each unit (95% interval {row.lo:.2g} to {row.hi:.2g}). The bias "
            f"and limits of agreement hold only near {row.level:.4g}. If the error is "
            "proportional, compare logarithms."
        )


def _lines(table: pd.DataFrame, first: str, other: str) -> Iterator[dict[str, object]]:
    by_item = table.groupby(["item", "meth"])["y"]
    means = by_item.mean().unstack()[[first, other]].dropna()
    variance = by_item.var().unstack()
    noise = (variance.fillna(variance.mean()) / by_item.size().unstack()).loc[means.index]
    level, difference = means.mean(axis=1), means[first] - means[other]
    centre, bias = level.mean(), difference.mean()
    feigned = (noise[first] - noise[other]) / 2
    line = _line(level - centre, difference - bias, feigned)
    yield {"trend": "difference", "level": centre, "at_level": bias, **line}

    pairs = table.pivot(index=["item", "repl"], columns="meth", values="y")[[first, other]].dropna()
    if pairs.index.unique("item").size < len(means):  # Not all are paired, so take items' means.
        pairs = means
    expected = bias + np.nan_to_num(line["slope"]) * (pairs.mean(axis=1) - centre)
    residual = (pairs[first] - pairs[other] - expected).abs().groupby("item").mean()
    scatter = np.sqrt(np.pi / 2) * residual
    line = _line(level - centre, scatter - scatter.mean(), 0 * feigned)
    yield {"trend": "scatter", "level": centre, "at_level": scatter.mean(), **line}


@np.errstate(all="ignore")  # Items that all have one level give no slope.
def _line(x: pd.Series, y: pd.Series, feigned: pd.Series) -> dict[str, float]:
    """The slope of y on x once ``feigned`` is off their covariance, by the jackknife over items."""
    n = len(x)
    terms = np.array([x, y, x * x, x * y, feigned])
    slope = float(_slope(terms.sum(axis=1), n))
    error = np.sqrt((n - 1) * _slope(terms.sum(axis=1, keepdims=True) - terms, n - 1).var())
    reach = stdtrit(n - 2, 0.975) * error
    evident = bool(abs(slope) > max(stdtrit(n - 2, _EVIDENT) * error, _ROUNDING))
    return {
        "slope": slope,
        "lo": slope - reach,
        "hi": slope + reach,
        "evident": evident,
        "n_items": n,
    }


def _slope(sums: Floats, n: int) -> Floats:
    x, y, xx, xy, feigned = sums
    return (xy - x * y / n - feigned * (n - 1) / n) / (xx - x * x / n)
