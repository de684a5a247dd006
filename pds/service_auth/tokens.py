"""Signs and verifies service JWTs: https://atproto.com/specs/xrpc#inter-service-authentication-jwt

They are signed with repository keys under atproto's low-S rule, which JWT libraries do not follow.
"""

import secrets
from collections.abc import Awaitable, Callable, Collection
from datetime import datetime

import msgspec
from jwt.utils import base64url_decode, base64url_encode

from pds.errors import Unauthenticated
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey, PublicKey
from pds.protocol.syntax import Did, parse_did

DEFAULT_LIFETIME_SECONDS = 60

# Tokens of other kinds that the same key may have signed.
_OTHER_TOKEN_TYPES = frozenset({"at+jwt", "refresh+jwt", "dpop+jwt"})

# Takes a DID, a key's fragment in its document, and whether to bypass any cache.
FindKey = Callable[[Did, str, bool], Awaitable[PublicKey | None]]


class _Header(msgspec.Struct):
    alg: str
    typ: str = "JWT"


class Claims(msgspec.Struct, frozen=True):
    iss: str
    aud: str
    exp: float
    lxm: str | None = None

    @property
    def did(self) -> Did:
        return Did(self.iss.partition("#")[0])


def sign_service_token(
    key: PrivateKey,
    *,
    issuer: str,
    audience: str,
    method: str | None,
    now: datetime,
    expires: int | None = None,
) -> str:
    """`expires` is in Unix seconds."""
    issued = int(now.timestamp())
    claims = {
        "iat": issued,
        "iss": issuer,
        "aud": audience,
        "exp": issued + DEFAULT_LIFETIME_SECONDS if expires is None else expires,
        **({"lxm": method} if method else {}),
        "jti": secrets.token_hex(16),
    }
    header = {"typ": "JWT", "alg": key.public_key.jwt_algorithm}
    message = b".".join(base64url_encode(msgspec.json.encode(part)) for part in (header, claims))
    return (message + b"." + base64url_encode(key.sign(message))).decode()


def names_a_method(token: str) -> bool:
    """Tell a service token from a session token, without trusting either."""
    try:
        return _split(token)[1].lxm is not None
    except Unauthenticated:
        return False


async def verify_service_token(
    token: str,
    *,
    audiences: Collection[str],
    method: str,
    now: datetime,
    find_key: FindKey,
    issuers: Collection[str] | None = None,
) -> Claims:
    """Everything that needs no lookup is checked before the issuer's key is fetched."""
    header, claims, message, signature = _split(token)
    if header.typ.lower().removeprefix("application/") in _OTHER_TOKEN_TYPES:
        raise Unauthenticated("BadJwtType", "This kind of token is not a service token")
    if now.timestamp() > claims.exp:
        raise Unauthenticated("JwtExpired", "The service token has expired")
    if claims.aud not in audiences:
        raise Unauthenticated("BadJwtAudience", "The service token is for another service")
    if claims.lxm != method:
        raise Unauthenticated("BadJwtLexiconMethod", f"The service token's lxm must be {method}")
    key_name = _key_name(claims.iss)
    if issuers is not None and claims.iss not in issuers:
        raise Unauthenticated("UntrustedIss", "Untrusted issuer")

    # The second round catches a key that was rotated since it was cached.
    for fresh in (False, True):
        key = await find_key(claims.did, key_name, fresh)
        if key and key.jwt_algorithm == header.alg:  # noqa: SIM102
            if key.verify(message, signature, allow_high_s=True):
                return claims
    if key is None:
        raise Unauthenticated("AuthenticationRequired", f"Could not find the key of {claims.iss}")
    raise Unauthenticated("BadJwtSignature", "The service token was not signed by its issuer")


def _key_name(issuer: str) -> str:
    did, marker, service = issuer.partition("#")
    try:
        parse_did(did)
        if marker and not (service.isascii() and service.replace("-", "_").isidentifier()):
            raise ProtocolError("not a service name")
    except ProtocolError:
        raise Unauthenticated("BadJwtIss", "The service token's issuer is not a DID") from None
    return "atproto_label" if service == "atproto_labeler" else "atproto"


def _split(token: str) -> tuple[_Header, Claims, bytes, bytes]:
    try:
        header, claims, signature = token.encode("ascii").split(b".")
        return (
            msgspec.json.decode(base64url_decode(header), type=_Header),
            msgspec.json.decode(base64url_decode(claims), type=Claims),
            header + b"." + claims,
            base64url_decode(signature),
        )
    except (ValueError, msgspec.DecodeError, RecursionError):
        raise Unauthenticated("BadJwt", "The service token is not a well-formed JWT") from None
