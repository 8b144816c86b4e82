"""A study's results, as the terminal shows them after a run."""

from collections import Counter
from pathlib import Path

import pandas as pd
import typer

from mbwmodel.cli.terminal import MOST_ROWS, cell, say, show_table
from mbwsignal import Study
from mbwsignal.batch import FLAG_HELP

_MAY_REPORT = {"consensus": "yes", "rescue": "yes, with rescued trials", "no": "no"}
# These concern only the model that is fitted beside the result.
_OF_THE_MODEL = ("uncalibrated", "calibrated", "not_fitted", "not_converged", "values_omitted")
_USE = {"rescued": "rescued", "rough": "rough guess"}


def show_results(results: pd.DataFrame, out: Path, fitted: bool) -> None:
    """Print each visit's result, then the tests' and their counts. Exit with 1 if none has one."""
    with Study(out) as study:
        visits, n_others = study.visits(), len(study.other_files())
    if len(visits):
        _show_visits(visits)
    if results["subject"].eq("").any() or len(results) <= MOST_ROWS:
        _show_tests(results, fitted)
    lacking = results["status"].isin(("ok", "incomplete")) & results["trial_lci"].isna() & fitted
    for row in results[(results["status"] == "error") | lacking].head(5).itertuples():
        say(cell(f"{row.test_id}: {row.reason}"), "yellow")
    _show_counts(results)
    if n_others:
        others = f"{n_others} other file{'s' * (n_others > 1)}"
        say(f"{others} in the inputs, not counted: see {out / 'other-files.csv'}")
    if len(visits):
        say(f"Visits: {out / 'visits.csv'}")
    say(f"Results: {out / 'results.csv'}")
    usable = results["trial_lci"].notna() if fitted else results["status"] == "incomplete"
    if not (usable | results["lci"].notna()).any():
        say("No test gave a usable result. The column `reason` says why.", "red", error=True)
        raise typer.Exit(1)


def _show_visits(visits: pd.DataFrame) -> None:
    shown = {
        "subject": visits["subject"],
        "visit": visits["visit"],
        "LCI (95%)": _with_interval(visits, "lci_visit"),
        "FRC mL": visits["frc_visit_ml"].round(1),
        "trials": visits["n_pooled"].astype(str) + " of " + visits["n_tests"].astype(str),
        "may be reported": visits["reportable"].map(_MAY_REPORT),
    }
    show_table(pd.DataFrame(shown), most=MOST_ROWS)
    counts = visits["reportable"].value_counts()
    say(
        f"{len(visits)} visit{'s' * (len(visits) != 1)}: {counts.get('consensus', 0)} may be "
        f"reported by the consensus, and {counts.get('rescue', 0)} more with rescued trials."
    )


def _show_tests(results: pd.DataFrame, fitted: bool) -> None:
    shown = {"test": results["test_id"], "status": results["status"]}
    if fitted:
        shown["LCI (95%)"] = _with_interval(results, "trial_lci")
        shown["FRC mL"] = results["trial_frc_ml"].round(1)
        shown["result"] = results["trial_use"].map(_USE).fillna("")
    else:
        shown |= {"LCI": results["lci"].round(2), "FRC mL": results["frc_ml"].round(1)}
    shown["flags"] = [" ".join(_flags(names)) for names in results["flags"]]
    show_table(pd.DataFrame(shown), most=MOST_ROWS)


def _show_counts(results: pd.DataFrame) -> None:
    counts = ", ".join(f"{n} {status}" for status, n in results["status"].value_counts().items())
    say(f"{len(results)} test{'s' * (len(results) != 1)}: {counts}.")
    uses = results["trial_use"].value_counts()
    if said := [f"{words}: {uses[use]}" for use, words in _USE.items() if use in uses]:
        say(f"Of the incomplete tests, {'; '.join(said)}.")
    if (results["trial_use"].eq("rough") & results["trial_basis"].eq("uncalibrated")).any():
        say("A rough guess becomes an estimate once the study has enough complete tests like it.")
    flags = Counter(flag for names in results["flags"] for flag in _flags(names))
    if flags:
        say("Flags: " + ", ".join(f"{name} {n}" for name, n in flags.most_common()) + ".")
    for name in sorted(flags.keys() & FLAG_HELP.keys()):
        if remedy := FLAG_HELP[name].scripting:
            say(f"  {name}: {remedy}")
    if engines := sorted(set(results["engine"]) - {""}):
        converged, tried = results["converged"].sum(), (results["engine"] != "").sum()
        models = ", ".join(sorted(set(results["model"]) - {""}))
        say(
            f"Beside the results, the {models} model: {converged} of {tried} fits converged "
            f"(engine: {', '.join(engines)})."
        )


def _flags(names: str) -> list[str]:
    return [name for name in names.split(";") if name and name not in _OF_THE_MODEL]


def _with_interval(table: pd.DataFrame, name: str) -> list[str]:
    rows = table[[name, f"{name}_lo", f"{name}_hi"]].to_numpy(float).tolist()
    return [f"{value:.2f} ({lo:.2f}-{hi:.2f})" if value > 0 else "" for value, lo, hi in rows]
