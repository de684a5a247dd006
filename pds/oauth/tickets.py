"""A pushed request, sealed into its own `request_uri`.

Anyone may push a request, so none is stored: the log hears of one only when a person agrees to it.
"""

import os
import secrets
import zlib
from datetime import datetime, timedelta

import msgspec
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCMSIV

from pds.dpop.jws import from_base64url, to_base64url
from pds.oauth.errors import BadRequest
from pds.oauth.requests import AuthorizationRequest
from pds.protocol.errors import ProtocolError

TIME_TO_ARRIVE = timedelta(minutes=5)
TIME_TO_DECIDE = timedelta(hours=1)  # Enough to sign up, or to reset a password by email.

_PREFIX = "urn:ietf:params:oauth:request_uri:"
_NONCE_BYTES = 12
# It travels in URLs, also inside the sign-in page's `next`. Real ones take about 500 characters.
_MAX_FIRST_LENGTH = 3600


class Ticket(msgspec.Struct, frozen=True, array_like=True):
    id: str  # Becomes the grant's, so one request makes at most one.
    client_id: str
    request: AuthorizationRequest
    expires_at: datetime
    browser: str | None = None  # The browser that opened it; no other may go on with it.

    @classmethod
    def pushed(cls, client_id: str, request: AuthorizationRequest) -> "Ticket":
        expires_at = request.pushed_at + TIME_TO_ARRIVE
        return cls(secrets.token_hex(16), client_id, request, expires_at)

    @property
    def last_moment(self) -> datetime:
        return self.request.pushed_at + TIME_TO_DECIDE

    def opened_in(self, browser: str) -> "Ticket":
        return msgspec.structs.replace(self, browser=browser, expires_at=self.last_moment)


class Tickets:
    def __init__(self, secret: bytes) -> None:
        self._cipher = AESGCMSIV(secret)

    def seal(self, ticket: Ticket) -> str:
        nonce = os.urandom(_NONCE_BYTES)
        packed = zlib.compress(msgspec.msgpack.encode(ticket))
        request_uri = _PREFIX + to_base64url(nonce + self._cipher.encrypt(nonce, packed, None))
        if ticket.browser is None and len(request_uri) > _MAX_FIRST_LENGTH:
            raise BadRequest("The request is too large; shorten its state or its scope")
        return request_uri

    def open(self, request_uri: str, now: datetime) -> Ticket:
        try:
            sealed = from_base64url(request_uri.removeprefix(_PREFIX))
            packed = self._cipher.decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], None)
            ticket = msgspec.msgpack.decode(zlib.decompress(packed), type=Ticket)
        except (ProtocolError, InvalidTag, ValueError, msgspec.DecodeError):
            raise BadRequest(
                "This link has no request_uri from this server. Go back to the app and start again"
            ) from None
        if ticket.expires_at <= now:
            raise BadRequest("This request has expired. Go back to the app and start again")
        return ticket
