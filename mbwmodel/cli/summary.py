"""What `mbw summary` prints."""

import math

import pandas as pd

from mbwmodel.analyses.summary.flow import WHOLE, causes, count
from mbwmodel.analyses.summary.run import Summary
from mbwmodel.analyses.summary.wording import NAMES, counted, gain_sentence
from mbwmodel.cli.terminal import say, show_table


def show_summary(summary: Summary) -> None:
    """Print the gain from rescue, the trials' fate, the repeatability and the effects."""
    flow, varies, effects = summary.flow, summary.repeatability, summary.effects
    say(gain_sentence(flow))
    steps = ("recorded", "complete", "rescued", "lost")
    shown = pd.DataFrame({"trials": flow["group"].unique()})
    for step in steps:
        shown[step] = [count(flow, "trials", step, group) for group in shown["trials"]]
    show_table(shown)
    if lost := causes(flow, "lost"):
        total = counted(count(flow, "trials", "lost", WHOLE), "trial")
        say(f"Lost {total}: {', '.join(f'{cause} {n}' for cause, n in lost.items())}.")
    if len(varies):
        shown = pd.DataFrame({"outcome": varies["outcome"].map(NAMES)})
        shown["between"] = varies["level"] + "s"
        shown["SD % (95%)"] = _intervals(varies, "sd_percent", 1)
        shown["ICC"] = _intervals(varies, "icc", 2)
        shown["smallest real change %"] = _intervals(varies, "smallest_change_percent", 0)
        show_table(shown)
        for level, lower in dict(zip(varies["level"], varies["includes"], strict=True)).items():
            if lower:
                say(
                    f"The SD between {level}s includes that between "
                    f"{lower.replace(';', 's and ')}s, since too few were repeated."
                )
    if len(effects):
        show_effects(effects)
    if not (varies["converged"].all() and effects["converged"].all()):
        say("NOT converged: do not rely on these numbers.", "red")
    say(f"Tables, figures and methods.md are in {summary.folder}")


def show_effects(effects: pd.DataFrame) -> None:
    """Print each term's ratio with its interval."""
    shown = effects[["outcome", "term", "trials"]].assign(outcome=effects["outcome"].map(NAMES))
    show_table(shown.assign(**{"ratio (95%)": _intervals(effects, "ratio", 3)}))


def _intervals(table: pd.DataFrame, name: str, decimals: int) -> list[str]:
    """With more decimals where the interval is narrow, as that of a slope per gram is."""
    texts = []
    for value, lo, hi in table[[name, f"{name}_lo", f"{name}_hi"]].to_numpy(float):
        shown = max(decimals, math.ceil(-math.log10(hi - lo))) if hi > lo else decimals
        text = f"{value:.{shown}f} ({lo:.{shown}f} to {hi:.{shown}f})"
        texts.append("" if math.isnan(value) else text)
    return texts
