"""The checks of WelcomeMat 1.1, beyond those that every DPoP proof gets."""

from datetime import datetime

import msgspec

from pds.dpop.jws import VerifyingKey, from_base64url, parse_token
from pds.errors import Refusal
from pds.protocol.errors import ProtocolError

TOKEN_TYPE = "wm+jwt"
ALGORITHM = "RS256"
KEY_BITS = 4096


class _Confirmation(msgspec.Struct, frozen=True):
    jkt: str


class _Claims(msgspec.Struct, frozen=True):
    tos_hash: str
    aud: str
    cnf: _Confirmation
    iat: float | None = None
    exp: float | None = None


def check_key(key: VerifyingKey) -> None:
    if key.bits != KEY_BITS:
        raise ProtocolError(f"An agent's RSA key must have {KEY_BITS} bits, not {key.bits}")


def accepted_terms(access_token: str, key: VerifyingKey, *, origin: str, now: datetime) -> str:
    """Check an agent's self-signed token, and return the hash of the terms that it accepts."""
    try:
        token = parse_token(access_token, _Claims)
        if token.header.typ != TOKEN_TYPE:
            raise ProtocolError(f'"typ" must be {TOKEN_TYPE}')
        if token.header.alg != ALGORITHM:
            raise ProtocolError(f'"alg" must be {ALGORITHM}')
        if not token.signed_by(key):
            raise ProtocolError("it is not signed by the key of the DPoP proof")
        claims = token.claims
        if claims.aud != origin:
            raise ProtocolError(f'"aud" must be {origin}')
        if claims.cnf.jkt != key.thumbprint:
            raise ProtocolError('"cnf.jkt" must be the thumbprint of the DPoP proof\'s key')
        if claims.exp is not None and claims.exp <= now.timestamp():
            raise ProtocolError('its "exp" has passed')
    except ProtocolError as error:
        raise ProtocolError(f"Invalid access token: {error}") from None
    return claims.tos_hash


def check_terms_signature(signature: str, terms: bytes, key: VerifyingKey) -> None:
    try:
        signed = key.verifies(terms, from_base64url(signature))
    except ProtocolError:
        signed = False
    if not signed:
        raise Refusal(
            "InvalidSignature",
            f"tos_signature must be the {ALGORITHM} signature of the bytes of /tos, in base64url",
        )
