"""Listening on the loopback address."""

import secrets
import socket
from pathlib import Path

import uvicorn
from platformdirs import user_data_path

from mbwmodel.app.guard import LOOPBACK, Guard
from mbwmodel.app.site import make_site
from mbwmodel.app.state import AppState, is_begun_only
from mbwsignal.study import STUDY_NAME


class Server:
    """Listens from the start, so ``address`` may be opened before `run` answers it.

    ``home`` keeps the list of recent studies, and the demo.
    """

    def __init__(self, study: Path | None = None, home: Path | None = None) -> None:
        self.state = AppState(home or user_data_path("mbw", appauthor=False), self.stop)
        opened = ""
        if study and is_begun_only(folder := study.expanduser().resolve()):
            self.state.list_first(folder / STUDY_NAME)  # The start page offers to finish it.
        elif study:
            opened = f"&study={self.state.open(study)}"
        self._socket = socket.create_server((LOOPBACK, 0))
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.address = f"http://{LOOPBACK}:{port}/?token={token}{opened}"
        config = uvicorn.Config(
            Guard(make_site(self.state), port, token),
            ws="none",
            lifespan="off",
            log_level="error",
            access_log=False,  # It would hold the token, and names of tests.
            proxy_headers=False,
            server_header=False,
        )
        self._uvicorn = uvicorn.Server(config)

    def run(self) -> None:
        """Answer until `stop` or Ctrl+C, then bring the studies' tables up to date."""
        try:
            self._uvicorn.run([self._socket])
        finally:
            self.state.close()

    def stop(self) -> None:
        """Make `run` return."""
        self._uvicorn.should_exit = True
