"""From typed errors to XRPC errors."""

import logging

import msgspec

from eventstore.errors import DatabaseUnavailable, UnstorableValue
from pds import errors
from pds.protocol.errors import ProtocolError
from pds.xrpc.response import Response

logger = logging.getLogger(__name__)

_STATUSES: dict[type[errors.Refusal], int] = {
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.Conflict: 409,
    errors.TooLarge: 413,
    errors.RateLimited: 429,
    errors.NotImplementedHere: 501,
    errors.UpstreamFailure: 502,
    errors.Overloaded: 503,
}
_LONGEST_MESSAGE = 1000


def describe_failure(error: Exception) -> tuple[int, str, str]:
    """The status, error name and message. Only a bug gives 500, and it is logged."""
    if isinstance(error, errors.Refusal):
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 400)
        return status, error.name, error.message
    if isinstance(error, ProtocolError):
        return 400, "InvalidRequest", str(error)
    if isinstance(error, UnstorableValue):
        return 400, "InvalidRequest", f"The request holds a value that cannot be stored: {error}"
    if isinstance(error, DatabaseUnavailable):
        return 503, "NotEnoughResources", "The database is unavailable; try again shortly"
    logger.error("a request failed", exc_info=error)
    return 500, "InternalServerError", "Internal Server Error"


def failure_response(error: Exception) -> Response:
    status, name, message = describe_failure(error)
    text = message[:_LONGEST_MESSAGE].encode(errors="replace").decode()
    body = msgspec.json.encode({"error": name, "message": text})
    return Response(body, status=status, headers={"retry-after": "1"} if status == 503 else {})
