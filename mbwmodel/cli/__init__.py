"""The `mbw` command. Each command imports its work only when run, so that help answers at once."""

import logging
import sys
import warnings
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mbwmodel.cli import cohort, serve, study, tools
from mbwmodel.cli.terminal import NewsHandler, say, show_warning
from mbwsignal.support.errors import InputError, StudyWarning, TooLittleDataError


class _Grouped(TyperGroup):
    """Lists the commands under their headings. Typer does so only in boxes, which load slowly."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for heading, commands in _GROUPS.items():
            names = [command.__name__ for command in commands]
            with formatter.section(heading):
                formatter.write_dl([(n, self.commands[n].get_short_help_str(100)) for n in names])


app = typer.Typer(
    cls=_Grouped,
    help="Multiple-breath washout: from raw recordings to LCI and FRC with credible intervals. "
    "Research software, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"mbw {version('mbw')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


_GROUPS: dict[str, tuple[Callable[..., None], ...]] = {
    "Everyday commands": (study.demo, study.run, serve.app, cohort.summary, study.export),
    "One step of a run": (study.derive, study.fit, study.report),
    "Checks and tools": (cohort.compare, tools.advise, tools.simulate, tools.doctor),
    "The paper's analyses": (
        cohort.paper,
        cohort.prior,
        cohort.agree,
        cohort.shorten,
        cohort.check,
    ),
}
for commands in _GROUPS.values():
    for command in commands:
        app.command()(command)


def main() -> None:
    """Exit with 0 if the job ran, 1 if nothing usable came of it, and 2 for a wrong call."""
    for stream in (sys.stdout, sys.stderr):  # A Windows code page may lack a name's letters.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    notes = logging.getLogger("mbwsignal")
    notes.setLevel(logging.INFO)
    notes.addHandler(news := NewsHandler())
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        warnings.simplefilter("default", StudyWarning)  # Whatever PYTHONWARNINGS says.
        try:
            app(prog_name="mbw")
        except InputError as error:
            say(f"Error: {error}", "red", error=True)
            sys.exit(1 if isinstance(error, TooLittleDataError | OSError) else 2)
        except OSError as error:
            say(f"Error: {error}. Check the path, its permissions and the free space.", "red", True)
            sys.exit(1)
        finally:
            notes.removeHandler(news)
