"""What a comparison found, in words, and what it left out on each side."""

from collections.abc import Collection, Mapping

import pandas as pd

from mbwmodel.analyses.compare.causes import AGREE
from mbwsignal.batch import listed

NO_RESULT = "no result"
_NO_TEST = "No one test of the study fits this row."
_NO_ROW = "No one row of the table fits this test."


def left_out(
    tests: pd.DataFrame, theirs: pd.DataFrame, test_ids: Collection[str], *, named: bool
) -> pd.DataFrame:
    """Each row of the table and each test that was not compared, and why.

    Unless ``named``, nothing is copied from the table, whose rows may hold real names.
    """
    rows = [
        ("table", line, _label(theirs.loc[line]) if named else "", _NO_TEST)
        for line in theirs.index.difference(tests["line"])
    ]
    rows += [("study", None, t, _NO_ROW) for t in sorted(set(test_ids) - set(tests["test_id"]))]
    lacking = tests[tests["cause"] == NO_RESULT].sort_values("line")
    rows += [("both", test.line, test.test_id, test.detail) for test in lacking.itertuples()]
    return pd.DataFrame(rows, columns=["side", "line", "name", "reason"]).astype({"line": "Int64"})


def _label(row: pd.Series) -> str:
    trial = f"trial {row['trial']:g}" if pd.notna(row["trial"]) else ""
    occasion = row["day"] or (row["visit"] and f"visit {row['visit']}")
    return row["file"] or " ".join(str(part) for part in (row["subject"], occasion, trial) if part)


def verdict(
    tests: pd.DataFrame,
    omitted: pd.DataFrame,
    counts: Mapping[str, int],
    table_name: str,
    used: list[str],
) -> list[str]:
    """A few sentences: how far the programs agree, why not, and on what that rests."""
    causes = tests["cause"].value_counts()
    named = ", ".join(f"{c} ({n})" for c, n in causes.items() if c not in ("", NO_RESULT))
    sentences = [
        f"FRC and LCI agree within {AGREE:.0%} in {causes.get('', 0)} of {counts['n_compared']} "
        "tests.",
        _rounding(tests),
        f"Likely causes in the others: {named}." if named else "",
        f"Compared with {table_name or 'your table'}, using its columns {', '.join(used)}.",
        f"Matched: {len(tests)} of the table's {counts['n_rows']} rows, and of the study's "
        f"{counts['n_tests']} tests, by {' or '.join(tests['matched_by'].unique())}.",
        *_omissions(omitted),
    ]
    return [sentence for sentence in sentences if sentence]


def _rounding(tests: pd.DataFrame) -> str:
    """Said where the table's rounding is a good part of what counts as agreement."""
    steps = [
        f"{name} to {2 * rounding.iloc[0]:g}{unit}"
        for outcome, name, unit in (("frc_ml", "FRC", " mL"), ("lci", "LCI", ""))
        if ((rounding := tests[f"{outcome}_rounding"]) > AGREE / 4 * tests[outcome]).any()
    ]
    return (
        f"The table rounds {' and '.join(steps)}, which is allowed for. More decimals would give "
        "a sharper comparison."
        if steps
        else ""
    )


def _omissions(omitted: pd.DataFrame) -> list[str]:
    openings = {
        "table": "Rows of the table that were left out, since no one test fits them",
        "study": "Tests of the study that were left out, since no one row fits them",
        "both": "Matched, but left out for want of a result in the table or in mbw",
    }
    names = omitted["name"].where(
        omitted["side"] != "table",
        [f"line {row.line} ({row.name})".removesuffix(" ()") for row in omitted.itertuples()],
    )
    return [
        f"{opening}: {listed(own)}."
        for side, opening in openings.items()
        if (own := names[omitted["side"] == side].tolist())
    ]
