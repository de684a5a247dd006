"""What handlers return, and how it is sent."""

import gzip
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field

import msgspec
import trio

from eventstore.tasks import open_plain_nursery
from pds.net.compression import readable_encoding
from pds.xrpc.request import ClientGone, Request, Send

JSON = "application/json; charset=utf-8"

_COMPRESS_FROM_BYTES = 1024
_THREAD_FROM_BYTES = 256_000
_CORS = [
    (b"access-control-allow-origin", b"*"),
    (
        b"access-control-expose-headers",
        b"DPoP-Nonce, WWW-Authenticate, RateLimit-Limit, RateLimit-Remaining, RateLimit-Reset,"
        b" RateLimit-Policy, Retry-After, Atproto-Repo-Rev, Atproto-Content-Labelers",
    ),
]


@dataclass(slots=True)
class Response:
    body: bytes = b""
    content_type: str | None = JSON
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(slots=True)
class Streamed:
    """`produce` calls `start` once and then `write`. Until `start`, it may still raise a refusal.

    It is cancelled if the client hangs up.
    """

    produce: Callable[["Responder"], Awaitable[None]]


class Responder:
    __slots__ = ("_request", "_send", "_started", "status")

    def __init__(self, request: Request, send: Send) -> None:
        self._request = request
        self._send = send
        self._started: trio.Event | None = None
        self.status: int | None = None

    async def answer(self, result: object) -> None:
        """None is an empty 200, and anything but a Response or Streamed goes out as JSON."""
        if isinstance(result, Streamed):
            return await self._stream(result)
        if result is None:
            result = Response(content_type=None)
        elif not isinstance(result, Response):
            result = Response(msgspec.json.encode(result))
        body, headers = result.body, dict(result.headers)
        if result.content_type:
            headers["content-type"] = result.content_type
        if len(body) >= _COMPRESS_FROM_BYTES and _is_plain_json(headers):
            headers["vary"] = "Accept-Encoding"
            if readable_encoding(self._request.headers.get("accept-encoding", "")) == "gzip":
                body, headers["content-encoding"] = await _gzip(body), "gzip"
        headers["content-length"] = str(len(body))
        await self.start(headers, result.status)
        return await self._send({"type": "http.response.body", "body": body})

    async def start(self, headers: Mapping[str, str], status: int = 200) -> None:
        """Header names are in lower case."""
        merged = {**self._request.response_headers, **headers}
        encoded = [(name.encode(), value.encode("latin-1")) for name, value in merged.items()]
        self.status = status
        if self._started is not None:
            self._started.set()
        await self._send(
            {"type": "http.response.start", "status": status, "headers": encoded + _CORS}
        )

    async def write(self, chunk: bytes) -> None:
        await self._send({"type": "http.response.body", "body": chunk, "more_body": True})

    async def _stream(self, streamed: Streamed) -> None:
        started = self._started = trio.Event()

        async def notice_disconnect() -> None:
            if self._request.method == "POST":
                await started.wait()  # Until then `produce` may be reading the body.
            await self._request.wait_for_disconnect()
            raise ClientGone

        async with open_plain_nursery() as nursery:
            nursery.start_soon(notice_disconnect)
            await streamed.produce(self)
            nursery.cancel_scope.cancel()
        await self._send({"type": "http.response.body", "body": b""})


def _is_plain_json(headers: Mapping[str, str]) -> bool:
    is_json = headers.get("content-type", "").startswith("application/json")
    return is_json and "content-encoding" not in headers


async def _gzip(body: bytes) -> bytes:
    if len(body) < _THREAD_FROM_BYTES:
        return gzip.compress(body, 1, mtime=0)
    return await trio.to_thread.run_sync(gzip.compress, body, 1)


def preflight(request: Request) -> Response:
    headers = preflight_headers(request.headers.get("access-control-request-headers"))
    return Response(content_type=None, status=204, headers=headers)


def preflight_headers(requested: str | None) -> dict[str, str]:
    return {
        "access-control-allow-methods": "GET, HEAD, POST",
        "access-control-allow-headers": requested or "*",
        "access-control-max-age": "86400",
        "vary": "Access-Control-Request-Headers",
    }


def cors_headers() -> dict[str, str]:
    return {name.decode(): value.decode() for name, value in _CORS}
