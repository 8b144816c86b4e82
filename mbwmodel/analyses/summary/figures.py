"""The flow diagram, and the figure of effects."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from mbwmodel.analyses.cohort.style import BLUE, GREY, ORANGE, legend_below, panels
from mbwmodel.analyses.summary.flow import WHOLE, causes, count
from mbwmodel.analyses.summary.wording import NAMES, counted, gain_sentence

_MOST_CAUSES = 6
_FLOW_WIDTH_IN = 7.0
_LABEL_WIDTH = 28
_KINDS = {"all": ("All trials", BLUE, "o"), "complete": ("Complete trials alone", ORANGE, "s")}
_WIDE_RATIO = 4  # An axis that spans more than this has ticks in steps of 1, 2 and 5.


def draw_flow(flow: pd.DataFrame, stem: Path) -> None:
    """Boxes from enrolment to the visits that may be reported, with the losses to their right."""
    steps = _flow_steps(flow)
    line_in, gap_in = 0.15, 0.12
    heights = [line_in * (text.count("\n") + 2) for text in steps]
    total_in = sum(heights) + gap_in * (len(steps) - 1)
    with panels(stem, 1, 1, total_in + 0.55) as ((axes,),):
        axes.figure.set_figwidth(_FLOW_WIDTH_IN)
        axes.figure.suptitle(textwrap.fill(gain_sentence(flow), 110), fontweight="bold", size=8.5)
        axes.set(xlim=(0, 1), ylim=(total_in + 0.02, -0.02))
        axes.axis("off")
        top = 0.0
        for i, (text, height) in enumerate(zip(steps, heights, strict=True)):
            aside, last = i % 2, i == len(steps) - 1
            left, middle = 0.55 if aside else 0.01, top + height / 2
            axes.fill_between(
                (left, left + 0.44),
                top,
                top + height,
                fc="#DDEEF7" if last else "w",
                ec="k",
                lw=0.6,
            )
            axes.text(left + 0.015, middle, text, va="center", linespacing=1.35)
            if aside:
                _arrow(axes, (0.23, top - gap_in), (0.23, top + height + gap_in))
                _arrow(axes, (0.23, middle), (left, middle))
            top += height + gap_in


def _flow_steps(flow: pd.DataFrame) -> list[str]:
    """The text of each box. Steps and losses alternate."""

    def people(step: str) -> str:
        subjects, visits = (count(flow, unit, step) for unit in ("subjects", "visits"))
        return f"{counted(visits, 'visit')} of {counted(subjects, 'subject')}"

    def visits(step: str) -> int:
        return count(flow, "visits", step)

    def trials(step: str) -> int:
        return count(flow, "trials", step)

    lost = list(causes(flow, "lost").items())
    if len(lost) > _MOST_CAUSES + 1:
        lost[_MOST_CAUSES:] = [("other causes", sum(n for _, n in lost[_MOST_CAUSES:]))]
    uses = [(use, trials(use)) for use in ("complete", "rescued")]
    ways = [
        ("by the consensus count of trials", visits("reportable_by_consensus")),
        ("gained by rescue", visits("gained_by_rescue")),
    ]
    short = visits("tested") - visits("reportable_with_rescue")
    return [
        f"Enrolled: {people('enrolled')}",
        f"No recording: {counted(visits('enrolled') - visits('tested'), 'visit')}",
        f"Tested: {people('tested')}\nRecorded: {counted(trials('recorded'), 'trial')}",
        _with_parts(f"Lost: {counted(trials('lost'), 'trial')}", lost),
        _with_parts(f"Used: {counted(trials('used'), 'trial')}", uses),
        f"May not be reported: {counted(short, 'visit')}",
        _with_parts(f"May be reported: {people('reportable_with_rescue')}", ways),
    ]


def _with_parts(heading: str, parts: list[tuple[str, int]]) -> str:
    return "\n".join([heading, *(f"    {name}: {n:,}" for name, n in parts)])


def _arrow(axes: Any, start: tuple[float, float], end: tuple[float, float]) -> None:
    style = {"arrowstyle": "-|>", "color": "k", "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)


def draw_effects(effects: pd.DataFrame, flow: pd.DataFrame, stem: Path) -> None:
    """Each term's ratio for each outcome and, if there are groups, how their trials were got."""
    terms = list(effects["term"].unique())
    groups = [group for group in flow["group"].unique() if group != WHOLE]
    height_in = 1.2 + 0.4 * max(len(terms), 0.7 * len(groups))
    with panels(stem, 1, len(NAMES) + bool(groups), height_in) as (row,):
        for axes, (outcome, name) in zip(row, NAMES.items(), strict=False):
            _draw_ratios(axes, effects[effects["outcome"] == outcome], terms)
            axes.set(title=name, xlabel="Ratio, with 95% interval")
        row[0].set_yticks(range(len(terms)), [_wrapped(term) for term in terms])
        legend_below(row[0])
        if groups:
            _draw_uses(row[-1], flow, groups)
        if not effects["converged"].all():
            row[0].figure.suptitle("NOT converged: do not rely on these numbers", color="red")


def _draw_ratios(axes: Any, effects: pd.DataFrame, terms: list[str]) -> None:
    axes.axvline(1, color=GREY, linewidth=0.6)
    for shift, (kind, (label, colour, marker)) in zip((-0.13, 0.13), _KINDS.items(), strict=True):
        if len(own := effects[effects["trials"] == kind]):
            reach = np.abs(own[["ratio_lo", "ratio_hi"]].to_numpy().T - own["ratio"].to_numpy())
            places = own["term"].map(terms.index) + shift
            axes.errorbar(own["ratio"], places, xerr=reach, fmt=marker, color=colour, label=label)
    axes.set(xscale="log", yticks=[], ylim=(len(terms) - 0.5, -0.5))
    lo, hi = axes.get_xlim()
    wide = hi / lo > _WIDE_RATIO
    axes.xaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5)) if wide else MaxNLocator(5, steps=(1, 2, 5, 10))
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(NullLocator())


def _draw_uses(axes: Any, flow: pd.DataFrame, groups: list[str]) -> None:
    rescued, used = (
        np.array([count(flow, "trials", step, group) for group in groups])
        for step in ("rescued", "used")
    )
    percent = 100 * rescued / np.maximum(used, 1)
    bars = axes.barh([_wrapped(group) for group in groups], percent, 0.5, color=BLUE)
    axes.bar_label(bars, [f"{n} of {of}" for n, of in zip(rescued, used, strict=True)], padding=3)
    axes.set(title="Trials rescued", xlabel="% of the trials used", xlim=(0, 100))
    axes.set_ylim(len(groups) - 0.5, -0.5)


def _wrapped(label: str) -> str:
    return textwrap.fill(label, _LABEL_WIDTH, max_lines=3, placeholder=" …")
