"""One account's session on a PDS: retries what may pass, and renews its token."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import trio

from pds.errors import OperatorError
from pds.net.errors import FetchError, FetchRefused
from pds.net.http import HttpClient, Reply

T = TypeVar("T")

_PAUSES = (0.5, 2.0, 5.0)
_LONGEST_PAUSE = 60
_LONGEST_REASON = 300
_CALL_SECONDS = 60
_TRANSFER_SECONDS = 3600
_MAX_JSON_BYTES = 16 * 1024 * 1024
_MAX_FILE_BYTES = 16 * 1024**3
_CHUNK_BYTES = 256 * 1024

# Told how many bytes have moved so far, and how many there are if that is known.
OnProgress = Callable[[int, int | None], None]


class RemoteError(OperatorError):
    """A server answered with an error."""

    def __init__(self, url: str, method: str, reply: Reply) -> None:
        try:
            body = msgspec.json.decode(reply.body, type=_ErrorBody)
        except (msgspec.DecodeError, UnicodeError):
            body = _ErrorBody()
        self.status = reply.status
        self.name = body.error or f"HTTP {reply.status}"
        self.message = body.message
        wait = reply.headers.get("retry-after", "")
        self.retry_after = int(wait) if wait.isdecimal() else None
        said = ": ".join(filter(None, (self.name, self.message)))[:_LONGEST_REASON]
        if self.retry_after:
            said += f" (try again in {self.retry_after} seconds)"
        super().__init__(f"{url} refused {method}: {said}")


class _ErrorBody(msgspec.Struct):
    error: str = ""
    message: str = ""


class Session(msgspec.Struct, rename="camel"):
    did: str
    handle: str
    access_jwt: str
    refresh_jwt: str
    email: str | None = None


@dataclass(frozen=True, slots=True)
class Download:
    path: Path
    size: int
    content_type: str


class Remote:
    def __init__(self, http: HttpClient, url: str) -> None:
        self.url = url
        self._http = http
        self._session: Session | None = None
        self._renewing = trio.Lock()

    async def open_session(
        self, method: str, body: object, *, bearer: str | None = None
    ) -> Session:
        reply = await self._send("POST", method, bearer, json=body)
        self._session = self._decode(method, reply, Session)
        return self._session

    async def close_session(self) -> None:
        if self._session is not None:
            token, self._session = self._session.refresh_jwt, None
            await self._send("POST", "com.atproto.server.deleteSession", token)

    async def query(self, method: str, answer: type[T], **params: str | int) -> T:
        reply = await self._retrying(lambda token: self._send("GET", method, token, params=params))
        return self._decode(method, reply, answer)

    async def call(self, method: str, body: object = None, *, repeatable: bool = True) -> Reply:
        return await self._retrying(
            lambda token: self._send("POST", method, token, json=body), repeatable=repeatable
        )

    async def download(
        self, method: str, params: Mapping[str, str], path: Path, on_progress: OnProgress
    ) -> Download:
        async def attempt(token: str | None) -> Download:
            async with self._http.stream(
                "GET",
                f"{self.url}/xrpc/{method}",
                params=params,
                headers=_authorization(token),
                timeout=_CALL_SECONDS,
                body_timeout=_TRANSFER_SECONDS,
                max_bytes=_MAX_FILE_BYTES,
                follow_redirects=True,  # Some servers send blob requests on to a CDN.
                trusted=True,
            ) as reply:
                if reply.status != 200:
                    body = await anext(reply.chunks(), b"")
                    raise RemoteError(self.url, method, Reply(reply.status, reply.headers, body))
                length = reply.headers.get("content-length", "")
                done, total = 0, int(length) if length.isdecimal() else None
                async with await trio.open_file(path, "wb") as file:
                    async for chunk in reply.chunks():
                        done += await file.write(chunk)
                        on_progress(done, total)
            return Download(
                path, done, reply.headers.get("content-type", "application/octet-stream")
            )

        return await self._retrying(attempt)

    async def upload(self, method: str, file: Download, on_progress: OnProgress) -> Reply:
        headers = {"content-type": file.content_type, "content-length": str(file.size)}

        async def attempt(token: str | None) -> Reply:
            async with await trio.open_file(file.path, "rb") as source:

                async def chunks() -> AsyncIterator[bytes]:
                    done = 0
                    while chunk := await source.read(_CHUNK_BYTES):
                        yield chunk
                        on_progress(done := done + len(chunk), file.size)

                return await self._send(
                    "POST", method, token, headers, content=chunks(), timeout=_TRANSFER_SECONDS
                )

        return await self._retrying(attempt)

    async def _retrying(
        self, attempt: Callable[[str | None], Awaitable[T]], *, repeatable: bool = True
    ) -> T:
        remaining, renewed = list(_PAUSES) if repeatable else [], False
        while True:
            session = self._session
            try:
                return await attempt(session.access_jwt if session else None)
            except RemoteError as error:
                if error.name == "ExpiredToken" and session and not renewed:
                    renewed = True
                    await self._renew(session)
                    continue
                passing = error.status == 429 or (error.status >= 500 and error.status != 501)
                if not (passing and remaining) or (error.retry_after or 0) > _LONGEST_PAUSE:
                    raise
                await trio.sleep(max(remaining.pop(0), error.retry_after or 0))
            except FetchError as error:
                if isinstance(error, FetchRefused) or not remaining:
                    raise
                await trio.sleep(remaining.pop(0))

    async def _renew(self, expired: Session) -> None:
        # A refresh token works once, and several transfers may notice the expiry together.
        async with self._renewing:
            if self._session is expired:
                method = "com.atproto.server.refreshSession"
                await self.open_session(method, None, bearer=expired.refresh_jwt)

    async def _send(
        self,
        verb: str,
        method: str,
        token: str | None,
        headers: Mapping[str, str] | None = None,
        timeout: float = _CALL_SECONDS,
        **options: Any,
    ) -> Reply:
        reply = await self._http.request(
            verb,
            f"{self.url}/xrpc/{method}",
            headers={**_authorization(token), **(headers or {})},
            timeout=timeout,
            max_bytes=_MAX_JSON_BYTES,
            trusted=True,
            **options,
        )
        if reply.status != 200:
            raise RemoteError(self.url, method, reply)
        return reply

    def _decode(self, method: str, reply: Reply, answer: type[T]) -> T:
        return decode_reply(f"{self.url} answered {method}", reply, answer)


def decode_reply(context: str, reply: Reply, answer: type[T]) -> T:
    try:
        return msgspec.json.decode(reply.body, type=answer)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise OperatorError(f"{context} with something unexpected: {error}") from None


def _authorization(token: str | None) -> dict[str, str]:
    return {"authorization": f"Bearer {token}"} if token else {}
