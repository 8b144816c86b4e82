"""What the place Summary shows: the flow of this moment, and the last summary that was fitted."""

import csv
import math
import re
from pathlib import Path
from typing import Any

from mbwmodel.analyses.summary.flow import WHOLE, count, flow_table
from mbwmodel.analyses.summary.terms import OWN_COLUMNS
from mbwmodel.analyses.summary.wording import FOLDER, NAMES
from mbwmodel.report.analyses import read_cells
from mbwmodel.report.names import in_words
from mbwmodel.report.trials import with_results
from mbwmodel.study.flags import FLAGS
from mbwsignal.batch import is_outdated
from mbwsignal.study import Study
from mbwsignal.support.errors import InputError
from mbwsignal.support.text import read_text

_FLOW_COLUMNS = ("subject", "visit", "status", "cause", "duplicate_of", "pooled", "trial_use")
_STEPS = ("enrolled", "tested", "reportable_by_consensus", "reportable_with_rescue")
_CAUSES = {name: entry.title for name, entry in (FLAGS["visit"] | FLAGS["test"]).items()}
_LEVELS = {"trial": "Trials of one visit", "visit": "A subject's visits", "subject": "Subjects"}
_ENDS = ("", "_lo", "_hi")
_Line = dict[str, str]


def describe_summary(study: Study) -> dict[str, Any] | None:
    """None for a study with no visits. ``columns`` are those that a new summary could use."""
    visits, tests = study.visits(), study.results()
    if visits.empty:
        return None
    if "pooled" not in tests:  # Nothing says which trials count, so all would seem lost.
        return {"earlier_release": True}
    tests = with_results(tests).reindex(columns=_FLOW_COLUMNS)
    flow = flow_table(tests.fillna({"cause": ""}), visits, study.enrolled(), None)
    lost = flow[(flow["group"] == WHOLE) & (flow["step"] == "lost") & (flow["cause"] != "")]
    own = [name for name in OWN_COLUMNS.values() if visits[name].nunique() > 1]
    return {
        **{unit: {s: count(flow, unit, s) for s in _STEPS} for unit in ("visits", "subjects")},
        "trials": {
            s: count(flow, "trials", s) for s in ("recorded", "complete", "rescued", "lost")
        },
        "causes": [
            [_CAUSES.get(cause) or in_words(cause), int(n)]
            for cause, n in zip(lost["cause"], lost["n"], strict=True)
        ],
        "columns": [
            {"name": name, "label": _label(name), "groups": visits[name].dtype != float}
            for name in (*study.carried_columns(), *own)
        ],
        "fitted": _fitted(study),
    }


def _label(column: str) -> str:
    """A manifest's own column keeps the name that its user gave it."""
    return in_words(column) if column in OWN_COLUMNS.values() else column


def _fitted(study: Study) -> dict[str, Any] | None:
    folder = study.path.with_name(FOLDER)
    if not (folder / "flow.csv").exists():
        return None
    try:
        varies, effects = (_lines(folder / f"{name}.csv") for name in ("repeatability", "effects"))
        fits, columns = [*varies, *effects], list(dict.fromkeys(e["column"] for e in effects))
        last_group = _lines(folder / "flow.csv")[-1]["group"]
        by = next((column for column in columns if last_group.startswith(f"{column}: ")), "")
        return {
            "by": by,
            "adjust": [column for column in columns if column != by],
            "outdated": is_outdated(folder, study),
            "unconverged": any(line["converged"].lower() != "true" for line in fits),
            "repeatability": [_repeatability(line) for line in varies],
            "effects": [_effect(line, effects) for line in effects if line["trials"] == "all"],
            "methods": _paragraphs(folder / "methods.md"),
            "details": _details(fits) if fits else "",
        }
    except (OSError, InputError, csv.Error, LookupError, ValueError, OverflowError):
        return {"problem": "The summary's files are damaged or cannot be opened."}


def _lines(path: Path) -> list[_Line]:
    names, *rows = read_cells(path)
    return [dict(zip(names, row, strict=True)) for row in rows]


def _interval(line: _Line, name: str) -> list[float] | None:
    """The value and its two ends."""
    values = [float(line[name + end] or "nan") for end in _ENDS]
    return values if all(map(math.isfinite, values)) else None


def _repeatability(line: _Line) -> dict[str, Any]:
    lower = " and between ".join(f"{level}s" for level in line["includes"].split(";") if level)
    return {
        "outcome": NAMES[line["outcome"]],
        "between": _LEVELS[line["level"]],
        "note": lower and f"Includes the variation between {lower}, as too few were repeated",
        **{
            name: _interval(line, name) for name in ("sd_percent", "icc", "smallest_change_percent")
        },
    }


def _effect(line: _Line, lines: list[_Line]) -> dict[str, Any]:
    """One term's difference in percent, from all trials and from complete ones alone."""
    percent = {
        other["trials"]: [100 * (ratio - 1) for ratio in _interval(other, "ratio") or ()]
        for other in lines
        if (other["outcome"], other["term"]) == (line["outcome"], line["term"])
    }
    group, reference = line["group"], line["reference"]
    shares = ((group, "rescued_percent"), (reference, "reference_rescued_percent")) if group else ()
    return {
        "outcome": NAMES[line["outcome"]],
        "term": f"{_label(line['column'])}: "
        + (f"{group} against {reference}" if group else "for each 1 more"),
        "all": percent["all"],
        "complete": percent.get("complete"),
        "rescued": ", ".join(f"{name} {float(line[share]):.0f}%" for name, share in shares),
    }


def _paragraphs(path: Path) -> list[str]:
    """The methods as plain text, without Markdown's headings, bullets, code and escapes."""
    text = re.sub(r"`(\w+)`", lambda setting: setting[1].replace("_", " "), read_text(path))
    text = re.sub(r"\\(.)", r"\1", text)
    for column in OWN_COLUMNS.values():
        text = text.replace(column, in_words(column).lower())
    return [line.removeprefix("- ") for line in text.splitlines() if line and line[0] != "#"]


def _details(fits: list[_Line]) -> str:
    rhat, ess = ([float(line[name] or "nan") for line in fits] for name in ("rhat", "ess"))
    first = fits[0]
    return (
        f"Fitted to {first['n_trials']} trials of {first['n_subjects']} subjects by "
        f"{first['engine']} {first['engine_version']}, with the seed {first['seed']}. The largest "
        f"R-hat is {max(rhat):.3f}, and the fewest effective draws are {min(ess):.0f}."
    )
