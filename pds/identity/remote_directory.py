"""The client for a PLC directory that someone else runs."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from pds.errors import UpstreamFailure
from pds.identity.directory import holds
from pds.identity.errors import DidDeactivated, DidNotFound, OperationRefused
from pds.net.http import FetchError, HttpClient, Reply
from pds.protocol.did_document import DidDocument, parse_did_document
from pds.protocol.errors import ProtocolError
from pds.protocol.plc import LogEntry, Operation, is_plc_did, parse_audit_log, parse_operation

T = TypeVar("T")

_MAX_REPLY_BYTES = 64 * 1024
_MAX_LOG_BYTES = 16 * 1024 * 1024
_LONGEST_REASON = 300
_PUBLISHING_SECONDS = 15


class RemoteDirectory:
    def __init__(self, http: HttpClient, url: str, timeout: float) -> None:
        self._http = http
        self._url = url
        self._timeout = timeout

    async def document(self, did: str) -> DidDocument:
        return await self._read(did, "", lambda value: parse_did_document(did, value))

    async def last_operation(self, did: str) -> Operation:
        return await self._read(did, "/log/last", parse_operation)

    async def audit_log(self, did: str) -> list[LogEntry]:
        return await self._read(did, "/log/audit", parse_audit_log, _MAX_LOG_BYTES)

    async def publish(self, did: str, operation: Operation) -> None:
        reply = await self._request("POST", did, "", json=operation.to_json())
        if 200 <= reply.status < 300:
            return
        if reply.status != 400:
            raise _failure(reply)
        # A directory refuses an operation that it already holds, as it does after a lost reply.
        if not await holds(self, did, operation):
            raise OperationRefused(_reason(reply))

    async def _read(
        self, did: str, path: str, parse: Callable[[Any], T], max_bytes: int = _MAX_REPLY_BYTES
    ) -> T:
        reply = await self._request("GET", did, path, max_bytes=max_bytes)
        if reply.status == 410 or (reply.status == 404 and "not available" in _reason(reply)):
            raise DidDeactivated(did)
        if reply.status == 404:
            raise DidNotFound(did)
        if reply.status != 200:
            raise _failure(reply)
        try:
            return parse(reply.json())
        except ProtocolError as error:
            raise UpstreamFailure(f"The PLC directory sent a bad answer: {error}") from None

    async def _request(
        self, method: str, did: str, path: str, json: Any = None, max_bytes: int = _MAX_REPLY_BYTES
    ) -> Reply:
        if not is_plc_did(did):
            raise DidNotFound(did, "not a valid did:plc")
        url = f"{self._url}/{did}{path}"
        timeout = self._timeout if method == "GET" else max(self._timeout, _PUBLISHING_SECONDS)
        try:
            return await self._http.request(
                method, url, json=json, trusted=True, timeout=timeout, max_bytes=max_bytes
            )
        except FetchError as error:
            raise UpstreamFailure(f"The PLC directory is unreachable: {error}") from None


def _failure(reply: Reply) -> UpstreamFailure:
    return UpstreamFailure(f"The PLC directory failed: {_reason(reply)}")


def _reason(reply: Reply) -> str:
    """The directory's own words, made safe for a log line or a terminal."""
    with suppress(FetchError):
        body = reply.json()
        if isinstance(body, dict) and isinstance(message := body.get("message"), str):
            return "".join(filter(str.isprintable, message[:_LONGEST_REASON]))
    return f"status {reply.status}"
