"""The command that serves the app."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mbwmodel.cli.terminal import say


def app(
    study: Annotated[
        Path | None, Argument(exists=True, help="A study file to open, or its folder.")
    ] = None,
    browser: Annotated[bool, Option(help="Open the page in the usual browser.")] = True,
    shortcut: Annotated[
        bool, Option("--shortcut", help="Instead, put a file on the desktop that starts the app.")
    ] = False,
) -> None:
    """Run, review and export studies in a browser, on this computer only."""
    if shortcut:
        from mbwmodel.app.shortcut import make_shortcut

        say(f"To start mbw, double-click {make_shortcut(study)}")
        return
    import threading
    import webbrowser
    from contextlib import suppress

    from mbwmodel.app.server import Server

    server = Server(study)
    say(f"mbw is at {server.address}")
    say("Keep this window open while you work. To stop, press Quit on the page, or Ctrl+C here.")
    if browser:  # Some browsers return only when they are closed.
        threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.run()
