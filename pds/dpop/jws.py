"""Tokens that others sign with a key of their own: compact JWS, public JWKs, thumbprints."""

import base64
import hashlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, TypeVar

import jwt
import msgspec

from pds.protocol.errors import ProtocolError

MAX_TOKEN_LENGTH = 8192

_CURVES = {"ES256": "P-256", "ES256K": "secp256k1", "ES384": "P-384", "ES512": "P-521"}
ALGORITHMS = (*_CURVES, "RS256", "RS384", "RS512", "PS256", "PS384", "PS512")

_RSA_BITS = range(2048, 8193)
_MAX_EXPONENT_LENGTH = 8  # A huge exponent would make every check slow.
_COMPACT = re.compile(r"([\w-]+)\.([\w-]+)\.([\w-]+)", re.ASCII)
_BASE64URL = re.compile(r"[\w-]*={0,2}", re.ASCII)

Claims = TypeVar("Claims")


class Header(msgspec.Struct, frozen=True):
    alg: str
    typ: str | None = None
    kid: str | None = None
    jwk: dict[str, Any] | None = None
    crit: None = None  # We understand no extension, so any that is critical must fail.


@dataclass(frozen=True, slots=True)
class VerifyingKey:
    """A public key, fixed to one algorithm."""

    algorithm: str
    jwk: dict[str, str]  # Only the members that make the key.
    thumbprint: str
    bits: int
    _loaded: jwt.PyJWK

    def verifies(self, message: bytes, signature: bytes) -> bool:
        return bool(self._loaded.Algorithm.verify(message, self._loaded.key, signature))


@dataclass(frozen=True, slots=True)
class SignedToken(Generic[Claims]):
    """Well formed, but not to be believed until `signed_by` says so."""

    header: Header
    claims: Claims
    _message: bytes
    _signature: bytes

    def signed_by(self, key: VerifyingKey) -> bool:
        return self.header.alg == key.algorithm and key.verifies(self._message, self._signature)


def parse_token(text: str, claims: type[Claims]) -> SignedToken[Claims]:
    parts = _COMPACT.fullmatch(text) if len(text) <= MAX_TOKEN_LENGTH else None
    if parts is None:
        raise ProtocolError(f"it is not a signed JWT of at most {MAX_TOKEN_LENGTH} characters")
    return SignedToken(
        _decode_part(parts[1], Header, "header"),
        _decode_part(parts[2], claims, "payload"),
        text[: parts.end(2)].encode(),
        from_base64url(parts[3]),
    )


def token_type(text: str) -> str | None:
    """The `typ` that a token claims to have, for choosing who checks it."""
    try:
        return _decode_part(text[:MAX_TOKEN_LENGTH].partition(".")[0], Header, "header").typ
    except ProtocolError:
        return None


def load_key(
    jwk: Mapping[str, object], algorithm: str, allowed: Collection[str] = ALGORITHMS
) -> VerifyingKey:
    if algorithm not in allowed:
        raise ProtocolError(f'"alg" must be {" or ".join(allowed)}')
    if "d" in jwk:
        raise ProtocolError("the JWK holds a private key")
    if curve := _CURVES.get(algorithm):
        fixed, free = {"kty": "EC", "crv": curve}, ("x", "y")
    else:
        fixed, free = {"kty": "RSA"}, ("n", "e")
    members = {name: jwk.get(name) for name in sorted([*fixed, *free])}
    if any(members[name] != value for name, value in fixed.items()) or not all(
        isinstance(value, str) and _BASE64URL.fullmatch(value) for value in members.values()
    ):
        raise ProtocolError(f"the JWK is not a key for {algorithm}")
    return _load_canonical(msgspec.json.encode(members), algorithm)


@lru_cache(maxsize=1024)
def _load_canonical(canonical: bytes, algorithm: str) -> VerifyingKey:
    """`canonical` is the form that RFC 7638 hashes."""
    members = msgspec.json.decode(canonical)
    if len(members.get("e", "")) > _MAX_EXPONENT_LENGTH:
        raise ProtocolError("the RSA exponent is too large")
    try:
        loaded = jwt.PyJWK(members, algorithm)
    except (jwt.PyJWTError, ValueError):
        raise ProtocolError(f"the JWK is not a key for {algorithm}") from None
    bits: int = loaded.key.key_size
    if members["kty"] == "RSA" and bits not in _RSA_BITS:
        raise ProtocolError(f"an RSA key of {bits} bits is not accepted")
    return VerifyingKey(algorithm, members, digest(canonical), bits, loaded)


def digest(data: bytes) -> str:
    """SHA-256 in base64url: the form of thumbprints, `ath`, `tos_hash` and PKCE challenges."""
    return to_base64url(hashlib.sha256(data).digest())


def to_base64url(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def from_base64url(text: str) -> bytes:
    bare = text.rstrip("=")
    if not _BASE64URL.fullmatch(text) or len(bare) % 4 == 1:
        raise ProtocolError("it is not valid base64url")
    return base64.urlsafe_b64decode(bare + "==")


def _decode_part(part: str, shape: type[Claims], name: str) -> Claims:
    data = from_base64url(part)
    try:
        return msgspec.json.decode(data, type=shape)
    except msgspec.ValidationError as error:
        raise ProtocolError(f"its {name} is wrong: {error}") from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise ProtocolError(f"its {name} is not JSON") from None
