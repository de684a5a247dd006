"""How a confidential client proves who it is: a JWT signed with a published key (RFC 7523)."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated

import msgspec

from pds.dpop.jws import VerifyingKey, load_key, parse_token
from pds.oauth.clients.metadata import Client
from pds.oauth.errors import InvalidClient
from pds.protocol.errors import ProtocolError
from schema.events.oauth import ClientKey

ASSERTION_TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
_MAX_SKEW_SECONDS = 300


class UnknownClientKey(InvalidClient):
    """The client may have added the key since we last read its metadata."""


@dataclass(frozen=True, slots=True)
class Assertion:
    key: ClientKey
    jti: str
    stale_at: datetime


class _Claims(msgspec.Struct, frozen=True):
    iss: str
    sub: str
    aud: str | list[str]
    jti: Annotated[str, msgspec.Meta(min_length=1, max_length=256)]
    iat: float
    exp: float | None = None


def check_assertion(
    client: Client, form: Mapping[str, str], *, issuer: str, now: datetime
) -> Assertion:
    if form.get("client_assertion_type") != ASSERTION_TYPE or "client_assertion" not in form:
        raise InvalidClient(f"This client must send a client_assertion of type {ASSERTION_TYPE}")
    try:
        token = parse_token(form["client_assertion"], _Claims)
        if not token.header.kid or not token.header.kid.isprintable():
            raise ProtocolError('its header needs a "kid" of printable text')
        key = _published_key(client, token.header.kid, token.header.alg)
        if key is None:
            raise UnknownClientKey('The client publishes no key with the assertion\'s "kid"')
        if not token.signed_by(key):
            raise ProtocolError('it is not signed by the key that its "kid" names')
        _check_claims(token.claims, client.id, issuer, now.timestamp())
    except ProtocolError as error:
        raise InvalidClient(f"Invalid client_assertion: {error}") from None
    return Assertion(
        ClientKey(token.header.kid, key.algorithm, key.thumbprint),
        token.claims.jti,
        datetime.fromtimestamp(token.claims.iat + _MAX_SKEW_SECONDS, UTC),
    )


def still_publishes(client: Client, key: ClientKey) -> bool:
    try:
        published = _published_key(client, key.kid, key.algorithm)
    except ProtocolError:
        return False
    return published is not None and published.thumbprint == key.thumbprint


def _published_key(client: Client, kid: str, algorithm: str) -> VerifyingKey | None:
    for jwk in client.keys:
        if jwk.get("kid") == kid and jwk.get("use", "sig") == "sig":
            return load_key(jwk, algorithm)
    return None


def _check_claims(claims: _Claims, client_id: str, issuer: str, now: float) -> None:
    if claims.iss != client_id or claims.sub != client_id:
        raise ProtocolError('"iss" and "sub" must be the client_id')
    if issuer not in ([claims.aud] if isinstance(claims.aud, str) else claims.aud):
        raise ProtocolError(f'"aud" must be {issuer}')
    if abs(now - claims.iat) > _MAX_SKEW_SECONDS:
        raise ProtocolError(f'"iat" must be within five minutes of the server\'s time, {now:.0f}')
    if claims.exp is not None and claims.exp <= now:
        raise ProtocolError('its "exp" has passed')
