"""The parameters of a POST to an OAuth endpoint."""

from collections import Counter
from urllib.parse import parse_qsl

import msgspec

from pds.oauth.errors import BadRequest

MAX_FORM_BYTES = 64 * 1024
_MAX_PARAMETERS = 100


def parse_form(media_type: str, body: bytes) -> dict[str, str]:
    """A parameter without a value counts as absent, and none may repeat (RFC 6749 section 3.1)."""
    if len(body) > MAX_FORM_BYTES:
        raise BadRequest(f"The request is larger than {MAX_FORM_BYTES} bytes")
    try:
        if media_type == "application/x-www-form-urlencoded":
            pairs = parse_qsl(body.decode(), errors="strict", max_num_fields=_MAX_PARAMETERS)
        elif media_type == "application/json":  # Not in the RFC, but the reference takes it.
            values = msgspec.json.decode(body, type=dict[str, str | int | None])
            pairs = [(name, str(value)) for name, value in values.items() if value]
        else:
            raise BadRequest("Content-Type must be application/x-www-form-urlencoded")
    except (ValueError, msgspec.DecodeError) as error:
        raise BadRequest(f"The request's body cannot be read: {error}") from None
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1 and name != "resource":  # RFC 8707 lets that one repeat; we ignore it.
            raise BadRequest(f"The parameter {name[:100]!r} is given more than once")
    return dict(pairs)
