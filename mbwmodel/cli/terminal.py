"""What the commands print. Users' text is never read as markup."""

import logging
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


class NewsHandler(logging.Handler):
    """Prints what the library logs, such as what a study has learnt."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print one message."""
        say(record.getMessage())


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
        say(cell(f"study.toml sets {', '.join(held)}. --reset NAME restores a default."))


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
        grid.add_row(*(Text(cell(value)) for value in row))
    console.width = console.width if console.is_terminal else 160
    console.print(grid)
    if most and len(shown) > most:
        say(f"... and {len(shown) - most} more.")


def cell(value: object) -> str:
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
