"""The checks of RFC 9449 section 4.3, all but replay, which needs a store."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated
from urllib.parse import urlsplit

import msgspec

from pds.dpop.jws import ALGORITHMS, VerifyingKey, digest, load_key, parse_token
from pds.dpop.nonces import Nonces
from pds.errors import Unauthenticated
from pds.protocol.errors import ProtocolError

MAX_SKEW_SECONDS = 300
_DEFAULT_PORTS = {"http": 80, "https": 443}


class InvalidProof(Unauthenticated):
    CODE = "invalid_dpop_proof"

    def __init__(self, message: str) -> None:
        super().__init__(self.CODE, message)


class NonceNeeded(InvalidProof):
    """The proof is sound, but must be made again with the server's current nonce."""

    CODE = "use_dpop_nonce"


@dataclass(frozen=True, slots=True)
class Proof:
    key: VerifyingKey
    jti: str
    stale_at: datetime  # Until then, only a record of its use stops a replay.


class _Claims(msgspec.Struct, frozen=True):
    jti: Annotated[str, msgspec.Meta(min_length=1, max_length=256)]
    htm: str
    htu: str
    iat: float
    exp: float | None = None
    ath: str | None = None
    nonce: str | None = None


def check_proof(
    header: str | None,
    *,
    method: str,
    url: str,
    now: datetime,
    access_token: str | None,
    nonces: Nonces | None,
    algorithms: Collection[str] = ALGORITHMS,
) -> Proof:
    """`url` is the public one, whatever a proxy made of it. Without `nonces`, none is asked for."""
    if not header:
        raise InvalidProof("A DPoP header with a proof is required")
    try:
        token = parse_token(header, _Claims)
        if token.header.typ != "dpop+jwt":
            raise ProtocolError('"typ" must be dpop+jwt')
        if token.header.jwk is None:
            raise ProtocolError('its header has no "jwk"')
        key = load_key(token.header.jwk, token.header.alg, algorithms)
        _check_request(token.claims, method, url, access_token)
        _check_time(token.claims, now.timestamp())
        if not token.signed_by(key):
            raise ProtocolError('it is not signed by its "jwk"')
    except ProtocolError as error:
        raise InvalidProof(f"Invalid DPoP proof: {error}") from None
    claims = token.claims
    if nonces is not None and not nonces.accepts(claims.nonce or "", now):
        raise NonceNeeded("The DPoP proof needs the nonce in the DPoP-Nonce header")
    return Proof(key, claims.jti, datetime.fromtimestamp(claims.iat + MAX_SKEW_SECONDS, UTC))


def _check_request(claims: _Claims, method: str, url: str, access_token: str | None) -> None:
    if claims.htm != method:
        raise ProtocolError(f'"htm" must be {method}')
    if claims.htu != url and not _same_target(claims.htu, url):
        raise ProtocolError(f'"htu" must be {url}')
    if access_token is None:
        if claims.ath is not None:
            raise ProtocolError('"ath" must be left out when no access token is presented')
    elif claims.ath != digest(access_token.encode()):
        raise ProtocolError('"ath" must be the SHA-256 hash of the access token')


def _check_time(claims: _Claims, now: float) -> None:
    if abs(now - claims.iat) > MAX_SKEW_SECONDS:
        raise ProtocolError(f'"iat" must be within five minutes of the server\'s time, {now:.0f}')
    if claims.exp is not None and claims.exp <= now:
        raise ProtocolError('its "exp" has passed')


def _same_target(claimed: str, url: str) -> bool:
    """Case, default ports, queries and fragments make no difference (RFC 3986 section 6.2)."""
    try:
        return _target(claimed) == _target(url)
    except ValueError:
        return False


def _target(url: str) -> tuple[object, ...]:
    parts = urlsplit(url)
    port = _DEFAULT_PORTS.get(parts.scheme) if parts.port is None else parts.port
    return parts.scheme, parts.username, parts.hostname, port, parts.path or "/"
