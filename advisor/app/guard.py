"""Keeps other web sites out, since any page in the browser can send a request to this machine."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_UPLOAD_MB = 200
TOO_LARGE = f"The upload is over the limit of {MAX_UPLOAD_MB} MB. Zip the file, or export one meter or fewer years."
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Guard:
    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        self._hosts = {name + ("" if port == 80 else f":{port}") for name in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > MAX_UPLOAD_MB * 1e6:
                raise HTTPException(413, TOO_LARGE)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(Headers(scope=scope), scope["method"]) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, counted, with_headers)

    def _refusal(self, headers: Headers, method: str) -> PlainTextResponse | None:
        host = headers.get("host", "").lower()
        if host not in self._hosts:
            return PlainTextResponse(f"Open this app at http://{min(self._hosts)}/ and at no other name.", 400)
        own_origin = headers.get("origin", f"http://{host}").lower() == f"http://{host}"
        only_a_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
        if not own_origin or not (only_a_link or headers.get("sec-fetch-site", "none") in ("same-origin", "none")):
            return PlainTextResponse("This app takes requests only from its own pages.", 403)
        length = headers.get("content-length", "0")
        return PlainTextResponse(TOO_LARGE, 413) if length.isdigit() and int(length) > MAX_UPLOAD_MB * 1e6 else None
