"""Who is answered: the page that was opened with this start's token, and nobody else."""

import secrets

from fastapi.requests import HTTPConnection
from fastapi.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
MOST_BODY_BYTES = 100_000
_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"content-security-policy", b"frame-ancestors 'none'; base-uri 'none'; form-action 'none'"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
]


class Guard:
    """The token travels in the address. A cookie would also go to other ports of this computer."""

    def __init__(self, site: ASGIApp, port: int, token: str) -> None:
        self._site, self._token = site, token.encode()
        self._hosts = {f"{name}:{port}" for name in (LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        await (self._refusal(HTTPConnection(scope)) or self._site)(
            scope, receive, send_with_headers
        )

    def _refusal(self, request: HTTPConnection) -> PlainTextResponse | None:
        headers, host = request.headers, request.headers.get("host")
        if host not in self._hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("mbw answers only its own page, on this computer.", 403)
        if not secrets.compare_digest(request.query_params.get("token", "").encode(), self._token):
            return PlainTextResponse(
                "This address lacks mbw's token, which is new each time that mbw starts. Use the "
                "page that mbw opened, or start it again.",
                403,
            )
        if (
            "transfer-encoding" in headers
            or int(headers.get("content-length", 0)) > MOST_BODY_BYTES
        ):
            return PlainTextResponse(f"A request may hold {MOST_BODY_BYTES:,} bytes at most.", 413)
        return None
