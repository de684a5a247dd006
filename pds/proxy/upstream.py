"""Sending a call on to a service, signed with the caller's repository key."""

from collections import Counter
from collections.abc import AsyncIterable, AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from pds.clock import Clock
from pds.errors import RateLimited
from pds.keyring import Keyring
from pds.net.compression import readable_encoding
from pds.net.http import HttpClient, StreamedReply
from pds.proxy import headers
from pds.proxy.replies import Reply
from pds.proxy.settings import ProxySettings, Service
from pds.service_auth.tokens import sign_service_token
from pds.xrpc.request import Request
from pds.xrpc.response import Responder, Streamed
from projections.accounts import Account

MAX_REQUEST_BYTES = 300_000_000  # The largest video that Bluesky takes.
# Anyone can name a service that never answers, and the connections are shared by everyone.
MAX_OPEN_CALLS_AN_ACCOUNT = 32
# Bodies up to this size are read whole. A slow client then holds no connection to the service,
# and a service that breaks off gives a clean error.
_WHOLE_BYTES = 512 * 1024


@dataclass(frozen=True, slots=True)
class Call:
    """A call to a service. The token is for that service and method unless it says otherwise."""

    service: Service
    account: Account | None
    token_audience: str | None = None
    token_method: str | None = None


class Upstream:
    def __init__(
        self, settings: ProxySettings, http: HttpClient, keyring: Keyring, clock: Clock
    ) -> None:
        self._settings = settings
        self._http = http
        self._keyring = keyring
        self._clock = clock
        self._open_calls: Counter[str] = Counter()

    def forward(self, call: Call, request: Request, body: bytes | None = None) -> Streamed:
        """Pass the request on and its reply back. `body` is its JSON, if that was read here."""

        async def produce(responder: Responder) -> None:
            if body is None:
                sent = headers.upward(request.headers, with_body=request.method == "POST")
                content = await _body_of(request)
            else:  # Reading undid any compression, so its length and encoding no longer hold.
                sent = headers.upward(request.headers) | {"content-type": "application/json"}
                content = body
            async with self._open(
                call, request.method, request.nsid, request.query, sent, content
            ) as reply:
                failed = reply.status >= 400
                start, is_whole = await _read(reply, None if failed else _WHOLE_BYTES)
                if not is_whole:
                    await responder.start(headers.downward(reply.headers), reply.status)
                    await responder.write(start)
                    async for chunk in reply.chunks():
                        await responder.write(chunk)
                    return
            response = self._whole(reply, start).passed_on()
            content_type = {"content-type": response.content_type} if response.content_type else {}
            await responder.start({**content_type, **response.headers}, response.status)
            await responder.write(response.body)

        return Streamed(produce)

    async def fetch(self, call: Call, request: Request) -> Reply:
        """Pass a query on, and return a reply that both we and the client can read."""
        encoding = readable_encoding(request.headers.get("accept-encoding", ""))
        sent = headers.upward(request.headers) | {"accept-encoding": encoding}
        return await self._get(call, request.nsid, request.query, sent)

    async def query(
        self, call: Call, request: Request, method: str, params: Mapping[str, Any]
    ) -> Reply:
        """Ask something of our own, with the language and labelers of the client's request."""
        sent = headers.upward(request.headers) | {"accept-encoding": "gzip"}
        return await self._get(call, method, urlencode(params), sent)

    async def _get(self, call: Call, method: str, query: str, sent: dict[str, str]) -> Reply:
        async with self._open(call, "GET", method, query, sent, None) as reply:
            body, _ = await _read(reply, None)
        return self._whole(reply, body)

    def _whole(self, reply: StreamedReply, body: bytes) -> Reply:
        return Reply(reply.status, reply.headers, body, self._settings.max_response_bytes)

    @asynccontextmanager
    async def _open(
        self,
        call: Call,
        verb: str,
        method: str,
        query: str,
        sent: dict[str, str],
        content: bytes | AsyncIterable[bytes] | None,
    ) -> AsyncIterator[StreamedReply]:
        settings = self._settings
        if call.account:
            sent = sent | {"authorization": f"Bearer {self._token(call, call.account, method)}"}
        upload_seconds = settings.body_timeout if isinstance(content, AsyncIterable) else 0
        with self._counted(call):
            async with self._http.stream(
                verb,
                f"{call.service.url}/xrpc/{method}{'?' if query else ''}{query}",
                headers=sent,
                content=content,
                trusted=call.service.trusted,
                timeout=settings.headers_timeout + upload_seconds,
                body_timeout=settings.body_timeout,
                max_bytes=settings.max_response_bytes,
            ) as reply:
                reply.headers.encoding = "latin-1"  # So that values go back out byte for byte.
                yield reply

    def _token(self, call: Call, account: Account, method: str) -> str:
        return sign_service_token(
            self._keyring.open_key(account.signing_key, account.did),
            issuer=account.did,
            # The specification wants the service's id too, but services still expect a bare DID.
            audience=call.token_audience or call.service.did,
            method=call.token_method or method,
            now=self._clock.now(),
        )

    @contextmanager
    def _counted(self, call: Call) -> Iterator[None]:
        if call.service.trusted or call.account is None:
            yield
            return
        did = call.account.did
        if self._open_calls[did] >= MAX_OPEN_CALLS_AN_ACCOUNT:
            raise RateLimited("Too many of your calls to other services are still open")
        self._open_calls[did] += 1
        try:
            yield
        finally:
            self._open_calls[did] -= 1
            if not self._open_calls[did]:
                del self._open_calls[did]


async def _body_of(request: Request) -> bytes | AsyncIterable[bytes] | None:
    if request.method != "POST":
        return None
    chunks = request.chunks(MAX_REQUEST_BYTES)
    declared = int(request.headers.get("content-length", 0))
    if "transfer-encoding" in request.headers or declared > _WHOLE_BYTES:
        return chunks
    return await request.read(_WHOLE_BYTES)


async def _read(reply: StreamedReply, enough: int | None) -> tuple[bytes, bool]:
    """Read until the body ends or passes `enough` bytes, and say whether it ended."""
    body = bytearray()
    async for chunk in reply.chunks():
        body += chunk
        if enough is not None and len(body) > enough:
            return bytes(body), False
    return bytes(body), True
