"""Each visit in plain words: may it be reported, has it changed, and is it normal?"""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mbwmodel.report.encoding import plain_rows
from mbwmodel.report.trials import CAUTIONS
from mbwmodel.study.flags import FLAGS
from mbwsignal.study import Row, flag_names, number
from mbwsignal.visits.normal import is_infant
from mbwsignal.visits.table import by_visit

_NUMBERS = (
    *("subject", "visit", "reportable", "n_tests", "n_pooled", "lci_upper_limit"),
    *("test_date", "age_years", "sex", "height_cm", "weight_kg"),
    *("n_acceptable", "n_model", "n_partial", "repeatable", "flags"),
    *(
        outcome + statistic
        for outcome in ("lci", "frc_ml", "lci_model", "frc_model_ml")
        for statistic in ("_mean", "_cv_percent")
    ),
    *(outcome + end for outcome in ("lci_visit", "frc_visit_ml") for end in ("", "_lo", "_hi")),
)
_BARS = ("details_differ", "uncalibrated", "too_few_trials")  # To reporting, the gravest first.
_CHANGES = {"rise": ("Risen", "warning"), "fall": ("Fallen", "calm")}
_Answer = dict[str, str]  # A `word` for a table, its `tone`, and `why` in sentences.


def describe_visits(visits: pd.DataFrame, tests: pd.DataFrame) -> pd.DataFrame:
    """The page's row for each row of ``visits.csv``, given the rows of its ``tests``."""
    trials = by_visit(plain_rows(tests.reindex(columns=["subject", "visit", "flags", "pooled"])))
    words = [
        {
            "rough": "uncalibrated" in flag_names(visit),
            "report": _report(visit),
            "change": _change(visit),
            "normal": _normal(visit),
            "warnings": _warnings(visit, trials[str(visit["subject"]), str(visit["visit"])]),
        }
        for visit in plain_rows(visits)
    ]
    return visits.reindex(columns=_NUMBERS).join(pd.DataFrame(words, visits.index))


def _answer(word: str, tone: str, why: str) -> _Answer:
    return {"word": word, "tone": tone, "why": why}


def _trials(n: float, kind: str) -> str:
    return f"{n:.0f} {kind} trial{'s' * (n != 1)}"


def _report(visit: Row) -> _Answer:
    complete, needed = number(visit, "n_acceptable"), number(visit, "n_needed")
    has = _trials(complete, "complete")
    if visit.get("reportable") == "consensus":
        return _answer("Yes", "good", f"It has {has}, and the consensus asks for {needed:.0f}.")
    if visit.get("reportable") == "rescue":
        why = (
            f"It has {has} and {_trials(number(visit, 'n_partial'), 'rescued')}. Together they are "
            f"about as precise as the {needed:.0f} complete ones that the consensus asks for."
        )
        return _answer("Yes, with rescue", "good", why)
    if not number(visit, "lci_visit") > 0:
        return _answer("No", "failure", "No trial has a result.") | {"short": "No result"}
    bar = next((name for name in _BARS if name in flag_names(visit)), "too_few_trials")
    entry = FLAGS["visit"][bar]
    why = f"{entry.title}. {entry.consequence}"
    if bar == "too_few_trials":
        why = f"It has {has}, and the consensus asks for {needed:.0f}."
        why += " The shortened trials do not make up for that." * bool(visit["n_partial"])
    return _answer("No", "failure", why) | {"short": entry.title, "action": entry.action}


def _signed(percent: float) -> str:
    return f"{round(percent):+d}%".replace("-", "−").replace("+0%", "0%")


def _change(visit: Row) -> _Answer | None:
    if math.isnan(percent := number(visit, "lci_change_percent")):
        return None
    lo, hi, limit = (
        number(visit, f"lci_change_{n}") for n in ("percent_lo", "percent_hi", "limit_percent")
    )
    word, tone = _CHANGES.get(str(visit["lci_change_verdict"]), ("Usual variation", "plain"))
    previous = f"visit {visit['previous_visit']}" if visit["previous_visit"] else "the last visit"
    basis = str(visit["lci_change_basis"])
    basis += " (not a study of infants)" * (basis != "this study" and is_infant(visit))
    why = (
        f"LCI has changed by {_signed(percent)} ({_signed(lo)} to {_signed(hi)}) since {previous}. "
        f"Changes from {_signed(100 / (1 + limit / 100) - 100)} to {_signed(limit)} are usual, "
        f"judging by {basis}."
    )
    return _answer(word, tone, why) | {"short": _signed(percent)}


def _normal(visit: Row) -> _Answer | None:
    if math.isnan(limit := number(visit, "lci_upper_limit")):
        return None
    z = f"{number(visit, 'lci_visit_z'):+.1f}".replace("-", "−")
    why = f"The upper limit of normal is {limit:.2f}, from {visit['z_basis']}. The z-score is {z}."
    why += " The limit lies within the result's interval." * (
        number(visit, "lci_visit_lo") < limit < number(visit, "lci_visit_hi")
    )
    if number(visit, "lci_visit") > limit:
        return _answer("Above the limit", "warning", why)
    return _answer("Not above the limit", "plain", why)


def _warnings(visit: Row, trials: Sequence[Row]) -> list[dict[str, Any]]:
    """What to know of the trials that count, and of the visit, beside what bars reporting it."""
    raised = {name for test in trials if number(test, "pooled") != 0 for name in flag_names(test)}
    entries = [FLAGS["test"][name] for name in CAUTIONS if name in raised]
    entries += [e for n, e in FLAGS["visit"].items() if n in flag_names(visit) and n not in _BARS]
    return [{"title": e.title, "consequence": e.consequence, "action": e.action} for e in entries]
