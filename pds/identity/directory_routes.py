"""The local directory over HTTP, as plc.directory's clients expect it."""

from datetime import UTC, datetime
from typing import Any

import msgspec
from quart import Blueprint, Response, request

from pds import __version__
from pds.errors import InvalidRequest, Refusal
from pds.identity.errors import DidDeactivated, DidNotFound, OperationRefused
from pds.identity.local_directory import LocalDirectory
from pds.protocol import plc
from pds.protocol.errors import ProtocolError
from pds.ratelimits.guard import RateGuard
from pds.server.site import allow_any_origin, peer_and_headers
from pds.xrpc.failures import describe_failure

MAX_EXPORT = 1000
_MAX_BODY_BYTES = 100_000


def directory_routes(directory: LocalDirectory, guard: RateGuard) -> Blueprint:
    routes = Blueprint("plc_directory", __name__)
    allow_any_origin(routes)
    routes.register_error_handler(Refusal, _refused)
    routes.register_error_handler(ProtocolError, _refused)

    @routes.url_value_preprocessor
    def whole_did(_: str | None, values: dict[str, Any] | None) -> None:
        if values and "did" in values:
            values["did"] = f"did:{values['did']}"

    @routes.before_request
    async def count_as_any_call() -> None:
        await guard.charge_as("plc", *peer_and_headers())

    @routes.post("/did:<did>")
    async def submit(did: str) -> Response:
        if not await directory.accept(did, _read_operation(await request.get_data())):
            raise OperationRefused("Operations not correctly ordered: this one is in the log")
        return Response("OK", mimetype="text/plain")

    @routes.get("/did:<did>")
    async def document(did: str) -> Response:
        found = await directory.document(did)
        return _json(found.json, content_type="application/did+ld+json")

    @routes.get("/did:<did>/data")
    async def data(did: str) -> Response:
        found = (await directory.last_operation(did)).data
        if found is None:
            raise DidDeactivated(did)
        return _json({"did": did, **found.to_json()})

    @routes.get("/did:<did>/log")
    async def log(did: str) -> Response:
        entries = await directory.audit_log(did)
        return _json([entry.operation.to_json() for entry in entries if not entry.nullified])

    @routes.get("/did:<did>/log/last")
    async def last(did: str) -> Response:
        return _json((await directory.last_operation(did)).to_json())

    @routes.get("/did:<did>/log/audit")
    async def audit(did: str) -> Response:
        return _json([entry.to_json() for entry in await directory.audit_log(did)])

    @routes.get("/export")
    async def export() -> Response:
        after, count = request.args.get("after"), request.args.get("count")
        entries = await directory.export(_read_time(after), _read_count(count))
        # No final newline: the official client would read it as one more line.
        lines = b"\n".join(msgspec.json.encode(entry.to_json()) for entry in entries)
        return Response(lines, content_type="application/jsonlines")

    @routes.get("/_health")
    async def health() -> Response:
        return _json({"version": __version__})

    return routes


async def _refused(error: Exception) -> Response:
    status, _, message = describe_failure(error)
    if isinstance(error, DidNotFound):
        known = "available" if isinstance(error, DidDeactivated) else "registered"
        status, message = 404, f"DID not {known}: {error.did}"
    elif isinstance(error, OperationRefused):
        message = error.reason
    return _json({"message": message}, status)


def _json(value: object, status: int = 200, content_type: str = "application/json") -> Response:
    return Response(msgspec.json.encode(value), status, content_type=content_type)


def _read_operation(body: bytes | str) -> plc.Operation:
    if len(body) > _MAX_BODY_BYTES:
        raise InvalidRequest("Operation too large")
    try:
        value = msgspec.json.decode(body)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise InvalidRequest("The body is not valid JSON") from None
    return plc.parse_operation(value)


def _read_count(text: str | None) -> int:
    try:
        count = int(text or MAX_EXPORT)
    except ValueError:
        count = 0
    if count < 1:
        raise InvalidRequest("Invalid count parameter")
    return min(count, MAX_EXPORT)


def _read_time(text: str | None) -> datetime | None:
    if not text:
        return None
    try:
        # In a query string, an unescaped "+" before the offset arrives as a space.
        time = datetime.fromisoformat(text.replace(" ", "+") if "T" in text else text)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InvalidRequest("Invalid after parameter: it must be a createdAt time") from None
