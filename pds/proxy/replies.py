"""A service's whole reply, as it was sent, and how it is passed on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgspec

from pds.errors import UpstreamFailure
from pds.net.compression import decompress
from pds.proxy import headers
from pds.xrpc.response import Response

_ERROR_NAMES = {
    401: "AuthenticationRequired",
    403: "Forbidden",
    404: "XRPCNotSupported",
    406: "NotAcceptable",
    413: "PayloadTooLarge",
    415: "UnsupportedMediaType",
    429: "RateLimitExceeded",
    501: "MethodNotImplemented",
    503: "NotEnoughResources",
    504: "UpstreamTimeout",
}


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: bytes  # Still in its content encoding.
    max_bytes: int

    @property
    def is_json(self) -> bool:
        media_type = self.headers.get("content-type", "application/json").partition(";")[0]
        return media_type.strip().lower().endswith(("/json", "+json"))

    def json(self) -> dict[str, Any] | None:
        """None unless the body is a JSON object that we can read."""
        try:
            plain = decompress(self.body, self.headers.get("content-encoding"), self.max_bytes)
            return msgspec.json.decode(plain, type=dict[str, Any]) if self.is_json else None
        except (UpstreamFailure, msgspec.DecodeError, UnicodeError, RecursionError):
            return None

    def passed_on(self) -> Response:
        """Unchanged, except that an error is always XRPC's, and the service's 500 is our 502."""
        status = 502 if self.status == 500 or self.status > 599 else self.status
        if status < 400 or self._is_json_we_cannot_decompress():
            return Response(self.body, None, status, headers.downward(self.headers))
        fallback = {
            "error": _ERROR_NAMES.get(
                status, "InvalidRequest" if status < 500 else "UpstreamFailure"
            ),
            "message": f"The upstream service answered with status {self.status}",
        }
        sent = self.json() or {}
        error = {k: sent[k] if isinstance(sent.get(k), str) else v for k, v in fallback.items()}
        kept = headers.downward(self.headers, same_body=False)
        return Response(msgspec.json.encode(error), status=status, headers=kept)

    def _is_json_we_cannot_decompress(self) -> bool:
        return self.is_json and self.headers.get("content-encoding", "").lower() in ("br", "zstd")
