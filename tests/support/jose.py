"""Keys that sign proofs, assertions and agent tokens, made without the server's own code."""

import base64
import functools
import hashlib
import json
import secrets
import time

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, rsa

CURVES = {"ES256": ec.SECP256R1, "ES256K": ec.SECP256K1, "ES384": ec.SECP384R1}


def base64url(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def sha256(data):
    return base64url(hashlib.sha256(data.encode() if isinstance(data, str) else data).digest())


def present(values):
    """A value of None leaves its name out."""
    return {name: value for name, value in values.items() if value is not None}


class SigningKey:
    def __init__(self, algorithm="ES256", private=None):
        self.algorithm = algorithm
        self.private = private or ec.generate_private_key(CURVES[algorithm]())
        self._signer = jwt.get_algorithm_by_name(algorithm)
        jwk = self._signer.to_jwk(self.private.public_key(), as_dict=True)
        self.jwk = {name: jwk[name] for name in ("crv", "e", "kty", "n", "x", "y") if name in jwk}
        self.thumbprint = sha256(json.dumps(self.jwk, separators=(",", ":")))

    def sign(self, message):
        return base64url(self._signer.sign(message, self.private))

    def token(self, header, claims):
        parts = ({"alg": self.algorithm, **header}, claims)
        message = ".".join(base64url(json.dumps(present(part)).encode()) for part in parts)
        return f"{message}.{self.sign(message.encode())}"

    def proof(self, method, url, access_token=None, header=None, **claims):
        defaults = {
            "jti": secrets.token_hex(12),
            "htm": method,
            "htu": url,
            "iat": int(time.time()),
            "ath": access_token and sha256(access_token),
        }
        return self.token({"typ": "dpop+jwt", "jwk": self.jwk, **(header or {})}, defaults | claims)


@functools.cache
def _large_primes():
    """Finding them takes seconds, so every test key is made from the same two."""
    numbers = rsa.generate_private_key(65537, 4096).private_numbers()
    return numbers.p, numbers.q


def rsa_key(bits=4096):
    """A key unlike any other: those of 4096 bits differ in their exponent."""
    if bits != 4096:
        return SigningKey("RS256", rsa.generate_private_key(65537, bits))
    p, q = _large_primes()
    while True:
        e = secrets.randbits(30) | 0x10001
        try:
            d = pow(e, -1, (p - 1) * (q - 1))
        except ValueError:
            continue
        numbers = rsa.RSAPrivateNumbers(
            p, q, d, d % (p - 1), d % (q - 1), pow(q, -1, p), rsa.RSAPublicNumbers(e, p * q)
        )
        return SigningKey("RS256", numbers.private_key(unsafe_skip_rsa_key_validation=True))
