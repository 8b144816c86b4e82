"""What the commands print. Users' text is never read as markup."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    import pandas as pd

    from mbwmodel.settings import Settings

MOST_ROWS = 20
_UNSAID: dict[str, Any] = {"learnt": True, "fit": {"copies"}}
_CONTROL = dict.fromkeys((*range(32), 127), " ")


def say(text: str, colour: str | None = None, error: bool = False) -> None:
    """Print a line as it is."""
    typer.secho(text, fg=colour, err=error)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Stands in for `warnings.showwarning`: a user has no use for the source line."""
    say(f"Warning: {message}", "yellow", error=True)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a `Progress` callback that draws a bar for each stage, on standard error."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bars:
        tasks: dict[str, TaskID] = {}

        def update(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(label)
            bars.update(tasks[label], completed=done, total=total)

        yield update


def show_remembered(remembered: "Settings", given: "Settings") -> None:
    """Print the settings that hold from earlier runs, though they were not given now."""
    now = given.model_dump(exclude_unset=True)
    held = [
        f"{name} = {value}"
        for section, table in remembered.model_dump(exclude_defaults=True, exclude=_UNSAID).items()
        for name, value in table.items()
        if name not in now.get(section, {})
    ]
    if held:
        say(_cell(f"study.toml sets {', '.join(held)}. --reset NAME restores a default."))


def show_table(
    table: "pd.DataFrame", columns: Sequence[str] | None = None, most: int | None = None
) -> None:
    """Print the columns, with four significant digits, and count any rows past the ``most``."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    shown = table if columns is None else table[list(columns)]
    grid, console = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0)), Console()
    for name in shown:
        numeric = shown[name].dtype.kind in "fi"
        grid.add_column(Text(name), justify="right" if numeric else "left", overflow="fold")
    for row in shown[:most].itertuples(index=False):
        grid.add_row(*(Text(_cell(value)) for value in row))
    console.width = console.width if console.is_terminal else 160
    console.print(grid)
    if most and len(shown) > most:
        say(f"... and {len(shown) - most} more.")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value).translate(_CONTROL)


def show_fit(
    table: "pd.DataFrame", columns: Sequence[str], out: Path, most: int | None = None
) -> None:
    """Print a cohort fit and its verdict."""
    show_table(table, columns, most)
    if table["converged"].all():
        say(f"Converged. Results are in {out}")
    else:
        say(f"NOT converged: do not rely on these numbers. Details are in {out}", "red")


def show_results(results: "pd.DataFrame", out: Path, fitted: bool) -> None:
    """Print the first tests and a count of all, and exit with 1 if nothing is usable."""
    import pandas as pd

    shown = {"test": results["test_id"], "status": results["status"]}
    shown |= {"LCI": results["lci"].round(2), "FRC mL": results["frc_ml"].round(1)}
    if fitted:
        shown["model LCI (95%)"] = [
            f"{r.lci_model:.2f} ({r.lci_model_lo:.2f}-{r.lci_model_hi:.2f})"
            if r.lci_model > 0
            else ""
            for r in results.itertuples()
        ]
    shown["flags"] = results["flags"].str.replace(";", " ")
    show_table(pd.DataFrame(shown), most=MOST_ROWS)
    failed = results[(results["status"] == "error") | results["flags"].str.contains("not_fitted")]
    for row in failed.head(5).itertuples():
        say(_cell(f"{row.test_id}: {row.reason}"), "yellow")
    counts = ", ".join(f"{n} {status}" for status, n in results["status"].value_counts().items())
    say(f"{len(results)} test{'s' * (len(results) != 1)}: {counts}.")
    flags = Counter(flag for cell in results["flags"] for flag in cell.split(";") if flag)
    if flags:
        say("Flags: " + ", ".join(f"{name} {n}" for name, n in flags.most_common()) + ".")
    if engines := sorted(set(results["engine"]) - {""}):
        converged, tried = results["converged"].sum(), (results["engine"] != "").sum()
        say(f"{converged} of {tried} fits converged (engine: {', '.join(engines)}).")
    if (others := out / "other-files.csv").is_file() and (n := len(pd.read_csv(others))):
        say(f"{n} other file{'s' * (n > 1)} in the inputs, not counted: see {others}")
    say(f"Results: {out / 'results.csv'}")
    usable = results["lci_model"].notna() if fitted else results["status"] == "incomplete"
    if not (usable | results["lci"].notna()).any():
        say("No test gave a usable result. The column `reason` says why.", "red", error=True)
        raise typer.Exit(1)
