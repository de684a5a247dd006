"""One HTTP or websocket request, straight from ASGI."""

from collections.abc import Awaitable, Callable
from typing import Any

import trio

from pds.errors import InvalidRequest, TooLarge
from pds.net.compression import decompress
from pds.net.errors import FetchError, ReplyTooLarge
from pds.protocol.syntax import quote

Message = dict[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]

_SILENCE_SECONDS = 60


class ClientGone(Exception):
    """The client hung up; there is nobody to answer."""


class Request:
    """Header names are in lower case. `response_headers` go out with any answer, errors too."""

    __slots__ = (
        *("_receive", "body_is_read", "headers", "method", "nsid", "path", "peer", "query"),
        "response_headers",
    )

    def __init__(self, scope: Message, receive: Receive) -> None:
        self._receive = receive
        self.method: str = scope.get("method", "GET")
        self.path: str = scope["path"]
        self.nsid = self.path.removeprefix("/xrpc/").removesuffix("/")
        self.query: str = scope["query_string"].decode("latin-1")
        self.peer: str | None = scope["client"][0] if scope.get("client") else None
        self.response_headers: dict[str, str] = {}
        self.body_is_read = False
        self.headers: dict[str, str] = {}
        for raw_name, raw_value in scope["headers"]:
            name, value = raw_name.decode("latin-1"), raw_value.decode("latin-1")
            self.headers[name] = f"{self.headers[name]}, {value}" if name in self.headers else value

    @property
    def content_type(self) -> str:
        """In lower case and without parameters; empty if there is none."""
        return self.headers.get("content-type", "").partition(";")[0].strip().lower()

    def chunks(self, limit: int) -> "BodyChunks":
        """The body piece by piece. One over `limit` bytes is refused as soon as that is known."""
        declared = self.headers.get("content-length", "")
        if declared.isdecimal() and (len(declared) > 20 or int(declared) > limit):
            raise _too_large(limit)
        return BodyChunks(self, limit)

    async def read(self, limit: int) -> bytes:
        return b"".join([chunk async for chunk in self.chunks(limit)])

    async def read_json(self, limit: int) -> bytes:
        """The text of a JSON body. `limit` holds before and after decompression."""
        body = await self.read(limit)
        if body and self.content_type != "application/json":
            raise InvalidRequest(
                f"Wrong request encoding (Content-Type): {quote(self.content_type)};"
                " expected application/json"
            )
        try:
            return decompress(body, self.headers.get("content-encoding"), limit)
        except ReplyTooLarge:
            raise _too_large(limit) from None
        except FetchError:
            raise InvalidRequest("The body must be plain, or valid gzip or deflate") from None

    async def next_chunk(self) -> bytes:
        """Empty at the end of the body."""
        while not self.body_is_read:
            with trio.move_on_after(_SILENCE_SECONDS) as waiting:
                message = await self._receive()
            if waiting.cancelled_caught:
                raise InvalidRequest("The request body stopped arriving")
            self.body_is_read = not message.get("more_body")
            if message["type"] != "http.request":
                raise ClientGone
            if message["body"]:
                return bytes(message["body"])
        return b""

    async def wait_for_disconnect(self) -> None:
        """Discards whatever is left of the body."""
        while (message := await self._receive())["type"] == "http.request":
            self.body_is_read = not message.get("more_body")


class BodyChunks:
    def __init__(self, request: Request, limit: int) -> None:
        self._request = request
        self._limit = limit
        self._size = 0

    def __aiter__(self) -> "BodyChunks":
        return self

    async def __anext__(self) -> bytes:
        chunk = await self._request.next_chunk()
        self._size += len(chunk)
        if self._size > self._limit:
            raise _too_large(self._limit)
        if not chunk:
            raise StopAsyncIteration
        return chunk


def _too_large(limit: int) -> TooLarge:
    return TooLarge(f"The request body is larger than {limit} bytes")
