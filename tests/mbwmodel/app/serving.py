"""Servers for the tests and tools to talk to, each on a port of its own on the loopback address."""

import http.client
import json
import re
import subprocess
import sys
import threading
from contextlib import contextmanager
from urllib.parse import parse_qsl, urlencode, urlsplit

from mbwmodel.app.server import Server


@contextmanager
def in_thread(home, study=None):
    server = Server(study, home)
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        yield server
    finally:
        server.stop()
        thread.join()


@contextmanager
def as_command(*arguments, env=None):
    """`mbw app`, killed at the end. Yields the address that it printed."""
    command = [sys.executable, "-m", "mbwmodel", "app", "--no-browser", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as process:
        try:
            yield address_in(process.stdout)
        finally:
            process.kill()


def address_in(lines):
    return next(found[0] for line in lines if (found := re.search(r"http://\S+", line)))


class Client:
    """Asks as the page does. A query value of None is left out."""

    def __init__(self, address):
        parts = urlsplit(address)
        self.port, self.query = parts.port, dict(parse_qsl(parts.query))

    def send(self, path, body=None, headers=None, **query):
        given = {name: value for name, value in (self.query | query).items() if value is not None}
        content = body if isinstance(body, bytes | None) else json.dumps(body).encode()
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        try:
            connection.request(
                "GET" if body is None else "POST",
                f"{path}?{urlencode(given)}",
                content,
                {"Content-Type": "application/json"} | (headers or {}),
            )
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def ask(self, name, body=None, **query):
        status, content = self.send(f"/api/{name}", body, **query)
        assert status == 200, content
        return json.loads(content)

    def deciding(self, test_id, **decision):
        """A request to decide, from a page that is level with the study."""
        revision = self.ask("changes", {})["revision"]
        return {"test_id": test_id, "reviewer": "AB", "revision": revision, "decision": decision}
