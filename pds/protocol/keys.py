"""K-256 and P-256 keys with compact low-S signatures (https://atproto.com/specs/cryptography)."""

import re
import secrets
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import coincurve
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import (
    decode_dss_signature,
    encode_dss_signature,
)
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from libipld import decode_multibase, encode_multibase

from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import quote

Curve = Literal["k256", "p256"]

_ORDERS: dict[Curve, int] = {
    "k256": 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141,
    "p256": 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551,
}
_MULTICODECS: dict[Curve, bytes] = {"k256": b"\xe7\x01", "p256": b"\x80\x24"}
_BASE58 = re.compile(r"z[1-9A-HJ-NP-Za-km-z]{1,128}")
_ECDSA = ec.ECDSA(SHA256())


@dataclass(frozen=True)
class PublicKey:
    curve: Curve
    point: bytes  # Compressed, so that equal keys compare equal.

    @classmethod
    def from_bytes(cls, point: bytes, curve: Curve = "k256") -> Self:
        """Take a compressed or uncompressed SEC 1 point."""
        try:
            if curve == "k256":
                return cls(curve, coincurve.PublicKey(point).format())
            return cls(curve, _compress(_p256_public_key(point)))
        except ValueError:
            raise ProtocolError(f"The public key is not a point on the curve {curve}") from None

    @classmethod
    def from_multikey(cls, text: str) -> Self:
        raw = _decode_base58(text)
        for curve, multicodec in _MULTICODECS.items():
            if raw.startswith(multicodec) and len(raw) == 35:
                return cls.from_bytes(raw[2:], curve)
        raise ProtocolError(f"{quote(text)} is not a compressed K-256 or P-256 key")

    @classmethod
    def from_legacy_multibase(cls, text: str, curve: Curve) -> Self:
        """Read the bare point of a DID document's older `Ecdsa...2019` methods."""
        return cls.from_bytes(_decode_base58(text), curve)

    @classmethod
    def from_did_key(cls, text: str) -> Self:
        if not isinstance(text, str) or not text.startswith("did:key:"):
            raise ProtocolError(f"{quote(text)} is not a did:key")
        return cls.from_multikey(text.removeprefix("did:key:"))

    @property
    def multikey(self) -> str:
        return encode_multibase("z", _MULTICODECS[self.curve] + self.point)

    @property
    def did_key(self) -> str:
        return f"did:key:{self.multikey}"

    @property
    def jwt_algorithm(self) -> str:
        return "ES256K" if self.curve == "k256" else "ES256"

    def verify(self, message: bytes, signature: bytes, *, allow_high_s: bool = False) -> bool:
        order = _ORDERS[self.curve]
        r, s = int.from_bytes(signature[:32]), int.from_bytes(signature[32:])
        if len(signature) != 64 or not (0 < r < order and 0 < s < order):
            return False
        if s > order // 2 and not allow_high_s:
            return False
        der = encode_dss_signature(r, min(s, order - s))
        if self.curve == "k256":
            return coincurve.PublicKey(self.point).verify(der, message)
        try:
            _p256_public_key(self.point).verify(der, message, _ECDSA)
        except InvalidSignature:
            return False
        return True


class PrivateKey:
    """Loading a key costs more than signing with it: keep the object."""

    def __init__(self, raw: bytes, curve: Curve = "k256") -> None:
        secret = int.from_bytes(raw)
        if len(raw) != 32 or not 0 < secret < _ORDERS[curve]:
            raise ProtocolError(f"A {curve} private key is 32 bytes, within the curve's order")
        self.curve: Curve = curve
        self._raw = bytes(raw)
        self._key = (
            coincurve.PrivateKey(self._raw)
            if curve == "k256"
            else ec.derive_private_key(secret, ec.SECP256R1())
        )

    @classmethod
    def generate(cls, curve: Curve = "k256") -> Self:
        return cls((1 + secrets.randbelow(_ORDERS[curve] - 1)).to_bytes(32), curve)

    @classmethod
    def from_bytes(cls, raw: bytes, curve: Curve = "k256") -> Self:
        return cls(raw, curve)

    def to_bytes(self) -> bytes:
        return self._raw

    @cached_property
    def public_key(self) -> PublicKey:
        if isinstance(self._key, coincurve.PrivateKey):
            return PublicKey(self.curve, self._key.public_key.format())
        return PublicKey(self.curve, _compress(self._key.public_key()))

    def sign(self, message: bytes) -> bytes:
        """Sign the message's SHA-256 hash. The result is r and s, 32 bytes each."""
        if isinstance(self._key, coincurve.PrivateKey):
            # The recoverable form is already compact and low-S, with one byte to spare.
            return self._key.sign_recoverable(message)[:64]
        r, s = decode_dss_signature(self._key.sign(message, _ECDSA))
        return r.to_bytes(32) + min(s, _ORDERS[self.curve] - s).to_bytes(32)

    def __repr__(self) -> str:
        return f"<PrivateKey for {self.public_key.did_key}>"


def _p256_public_key(point: bytes) -> ec.EllipticCurvePublicKey:
    return ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)


def _compress(key: ec.EllipticCurvePublicKey) -> bytes:
    return key.public_bytes(Encoding.X962, PublicFormat.CompressedPoint)


def _decode_base58(text: str) -> bytes:
    if not isinstance(text, str) or not _BASE58.fullmatch(text):
        raise ProtocolError(f"{quote(text)} is not a key in base58 multibase")
    return decode_multibase(text)[1]
