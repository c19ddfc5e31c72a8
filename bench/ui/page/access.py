"""Keeps other programs and other web pages away from the table."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
TOKEN_HEADER = "x-gyrobench-token"
_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "cache-control": "no-store",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


class AccessCheck:
    """The middleware that checks every request's Host, Origin and token.

    The token buys a cookie, since an `EventSource` or a link can send no header. Browsers give a
    cookie to every port of a host, so it holds another secret, which only allows reading.
    """

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token, self._read_key = app, token, secrets.token_urlsafe(24)
        # A browser leaves out the default port.
        suffix = "" if port == 80 else f":{port}"
        self._hosts = {f"{name}{suffix}" for name in (LOOPBACK, "localhost")}
        self._cookie = f"gyrobench-{port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        in_address = _same(request.query_params.get("token"), self._token)

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if in_address and not refusal:
                    cookie = f"{self._cookie}={self._read_key}; HttpOnly; SameSite=Strict; Path=/"
                    headers.append("set-cookie", cookie)
            await send(message)

        refusal = self._refusal(request, in_address)
        await (refusal or self._app)(scope, receive, send_guarded)

    def _refusal(self, request: Request, in_address: bool) -> PlainTextResponse | None:
        host, origin = request.headers.get("host"), request.headers.get("origin")
        reads = request.method in ("GET", "HEAD")
        if host not in self._hosts:
            return PlainTextResponse("This server answers only to its own address.", 400)
        if origin != f"http://{host}" and not (reads and origin is None):
            return PlainTextResponse("Only the operator page itself may ask that.", 403)
        may_read = in_address or _same(request.cookies.get(self._cookie), self._read_key)
        if _same(request.headers.get(TOKEN_HEADER), self._token) or (reads and may_read):
            return None
        return PlainTextResponse("Open the whole address that `gyrobench serve` printed.", 403)


def _same(given: str | None, secret: str) -> bool:
    return secrets.compare_digest((given or "").encode(errors="replace"), secret.encode())
