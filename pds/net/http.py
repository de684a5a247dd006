"""The one HTTP client. It reads no proxy variables, since it must connect where it checked."""

import ssl
from base64 import b64encode
from collections.abc import AsyncIterable, AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from typing import Any, Self, TypedDict, Unpack, cast

import httpcore
import httpx
import msgspec
import trio

from pds import __version__
from pds.net.compression import decompress
from pds.net.dialer import Dialer, Resolver, system_resolver
from pds.net.errors import FetchError, FetchRefused, FetchTimeout, ReplyTooLarge

__all__ = ["FetchError", "HttpClient", "Reply", "StreamedReply"]

MAX_REDIRECTS = 5
_MAX_CONNECTIONS = 200
_IDLE_SECONDS = 4.0  # Node closes an idle connection after 5.
_REDIRECTS = frozenset({301, 302, 303, 307, 308})
_HEADERS_FOR_ANY_ORIGIN = ("accept", "accept-encoding", "content-type", "user-agent")


class Options(TypedDict, total=False):
    headers: Mapping[str, str] | None
    params: Mapping[str, Any] | Sequence[tuple[str, Any]] | None
    json: Any
    content: bytes | AsyncIterable[bytes] | None
    trusted: bool  # The operator named this service: plain HTTP and private addresses are fine.
    timeout: float  # Seconds for everything, from the name lookup to the last byte. Default 10.
    body_timeout: float  # If given, the body has this long of its own once the headers are in.
    max_bytes: int  # Default 1,000,000.
    follow_redirects: bool


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    headers: httpx.Headers
    body: bytes

    def json(self) -> Any:
        try:
            return msgspec.json.decode(self.body.removeprefix(b"\xef\xbb\xbf"))
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise FetchError("The reply is not valid JSON") from None


class StreamedReply:
    def __init__(
        self, response: httpcore.Response, host: str, deadline: float, max_bytes: int
    ) -> None:
        self.status = response.status
        self.headers = httpx.Headers(response.headers)
        self._source = aiter(cast(AsyncIterable[bytes], response.stream))
        self._host = host
        self._deadline = deadline
        self._max_bytes = max_bytes
        self._received = 0

    def chunks(self) -> AsyncIterator[bytes]:
        """The body as it was sent, not decompressed."""
        return self

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bytes:
        with _guarded(self._host, self._deadline):
            chunk = await anext(self._source)
        self._received += len(chunk)
        if self._received > self._max_bytes:
            raise ReplyTooLarge(f"The reply from {self._host} is over {self._max_bytes} bytes")
        return chunk


class HttpClient:
    def __init__(
        self,
        *,
        allow_private: bool = False,
        resolver: Resolver | None = None,
        ssl_context: ssl.SSLContext | None = None,
    ) -> None:
        self._allow_private = allow_private
        self._resolver = resolver or system_resolver
        self._ssl_context = ssl_context
        self._pools: dict[tuple[bool, bool], httpcore.AsyncConnectionPool] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        while self._pools:
            await self._pools.popitem()[1].aclose()

    async def request(self, method: str, url: str, **options: Unpack[Options]) -> Reply:
        """Read a whole reply, decompressed. `max_bytes` holds before and after decompression."""
        headers = {name.lower(): value for name, value in (options.get("headers") or {}).items()}
        options["headers"] = headers | {"accept-encoding": "gzip"}
        async with self.stream(method, url, **options) as reply:
            sent = b"".join([chunk async for chunk in reply.chunks()])
        encoding = reply.headers.pop("content-encoding", None)
        if encoding:
            reply.headers.pop("content-length", None)
        return Reply(reply.status, reply.headers, decompress(sent, encoding, _max_bytes(options)))

    @asynccontextmanager
    async def stream(
        self, method: str, url: str, **options: Unpack[Options]
    ) -> AsyncIterator[StreamedReply]:
        deadline = trio.current_time() + options.get("timeout", 10)
        request, response = await self._follow(_build(method, url, options), deadline, options)
        try:
            if "body_timeout" in options:
                deadline = trio.current_time() + options["body_timeout"]
            host, max_bytes = request.url.host, _max_bytes(options)
            reply = StreamedReply(response, host, deadline, max_bytes)
            declared = reply.headers.get("content-length", "")
            if request.method != "HEAD" and declared.isdecimal() and int(declared) > max_bytes:
                raise ReplyTooLarge(f"The reply from {host} is over {max_bytes} bytes")
            yield reply
        finally:
            await response.aclose()

    async def _follow(
        self, request: httpx.Request, deadline: float, options: Options
    ) -> tuple[httpx.Request, httpcore.Response]:
        trusted = options.get("trusted", False)
        for _ in range(MAX_REDIRECTS + 1):
            response = await self._send(request, deadline, trusted)
            if not options.get("follow_redirects") or response.status not in _REDIRECTS:
                return request, response
            location = httpx.Headers(response.headers).get("location")
            if not location:
                return request, response
            await response.aclose()
            following = _redirected(request, response.status, location)
            # The operator vouched for one origin, not for wherever it points.
            trusted = trusted and _same_origin(request.url, following.url)
            request = following
        raise FetchError(f"{request.url.host} redirected more than {MAX_REDIRECTS} times")

    async def _send(
        self, request: httpx.Request, deadline: float, trusted: bool
    ) -> httpcore.Response:
        url = request.url
        allow_private = trusted or self._allow_private
        if url.scheme == "http" and not allow_private:
            raise FetchRefused(f"Refused to contact {url.host}: the URL is not HTTPS")
        if url.userinfo:
            if not trusted:
                raise FetchRefused(f"Refused to contact {url.host}: the URL holds credentials")
            pair = b64encode(f"{url.username}:{url.password}".encode()).decode()
            request.headers.setdefault("authorization", f"Basic {pair}")
        target = httpcore.URL(
            scheme=url.raw_scheme, host=url.raw_host, port=url.port, target=url.raw_path
        )
        outgoing = httpcore.Request(
            request.method,
            target,
            headers=request.headers.raw,
            content=cast(AsyncIterable[bytes], request.stream),
        )
        pool = self._pool(allow_private, url.scheme == "https")
        with _guarded(url.host, deadline):
            return await pool.handle_async_request(outgoing)

    def _pool(self, allow_private: bool, secure: bool) -> httpcore.AsyncConnectionPool:
        """Separate pools, so that a stranger's URL never reuses a trusted connection."""
        if (allow_private, secure) not in self._pools:
            if secure and self._ssl_context is None:
                self._ssl_context = httpx.create_ssl_context()  # Slow, so made on first use.
            self._pools[allow_private, secure] = httpcore.AsyncConnectionPool(
                ssl_context=self._ssl_context if secure else None,
                max_connections=_MAX_CONNECTIONS,
                keepalive_expiry=_IDLE_SECONDS,
                network_backend=Dialer(self._resolver, allow_private=allow_private),
            )
        return self._pools[allow_private, secure]


def _max_bytes(options: Options) -> int:
    return options.get("max_bytes", 1_000_000)


def _build(method: str, url: str | httpx.URL, options: Options) -> httpx.Request:
    try:
        target = httpx.URL(url)
        if params := options.get("params"):
            target = target.copy_merge_params(params if isinstance(params, Mapping) else [*params])
        usable = target.scheme in ("http", "https") and target.host
        if not usable or (target.port is not None and not 0 < target.port < 65536):
            raise FetchRefused("Refused a URL that is not a valid HTTP or HTTPS address")
        headers = httpx.Headers({"user-agent": f"pds/{__version__}", "accept": "*/*"}, "latin-1")
        headers.update(httpx.Headers(options.get("headers"), "latin-1"))
        return httpx.Request(
            method,
            target,
            headers=headers,
            json=options.get("json"),
            content=options.get("content"),
        )
    except (httpx.InvalidURL, ValueError):
        raise FetchRefused("Refused a request with a malformed URL, header or body") from None


def _redirected(request: httpx.Request, status: int, location: str) -> httpx.Request:
    try:
        url = request.url.join(location)
    except (httpx.InvalidURL, ValueError):
        raise FetchError(f"{request.url.host} redirected to a malformed URL") from None
    keeps_method = status in (307, 308) or request.method in ("GET", "HEAD")
    if keeps_method and not isinstance(request.stream, httpx.ByteStream):
        raise FetchError(f"{request.url.host} redirected a body that cannot be sent twice")
    headers = {
        name: value
        for name, value in request.headers.items()
        if name not in ("host", "content-length", "transfer-encoding")
        and (name in _HEADERS_FOR_ANY_ORIGIN or _same_origin(request.url, url))
    }
    if keeps_method:
        return _build(request.method, url, {"headers": headers, "content": request.content})
    headers.pop("content-type", None)
    return _build("GET", url, {"headers": headers})


def _same_origin(one: httpx.URL, other: httpx.URL) -> bool:
    return (one.scheme, one.raw_host, one.port) == (other.scheme, other.raw_host, other.port)


@contextmanager
def _guarded(host: str, deadline: float) -> Iterator[None]:
    """Bound one wait on the network, and turn what goes wrong in it into a FetchError."""
    try:
        with trio.fail_at(deadline):
            yield
    except (trio.TooSlowError, httpcore.TimeoutException):
        raise FetchTimeout(f"{host} took too long to answer") from None
    except httpcore.ConnectError as error:
        raise FetchError(f"Could not connect to {host}{_certificate_fault(error)}") from error
    except httpcore.LocalProtocolError:
        # Not chained: the cause quotes the header, which may be a credential.
        raise FetchRefused(f"Refused a malformed request to {host}") from None
    except (httpcore.NetworkError, httpcore.ProtocolError, OSError) as error:
        raise FetchError(f"{host} broke off or sent a malformed reply") from error


def _certificate_fault(error: BaseException | None) -> str:
    while error is not None:
        if isinstance(error, ssl.SSLCertVerificationError):
            return f": its certificate is not valid ({error.verify_message})"
        error = error.__cause__ or error.__context__
    return ""
