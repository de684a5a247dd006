"""Codes and tokens. Each names a grant and is signed, so that none has to be stored."""

import hmac
import re
from datetime import datetime
from typing import NamedTuple

import jwt

from pds.dpop.jws import to_base64url

ACCESS_TOKEN_TYPE = "at+jwt"

_HANDLE = re.compile(r"(cod|ref)-([0-9a-f]{32})\.([0-9]{1,9})\.[\w-]{43}", re.ASCII)


class GrantReference(NamedTuple):
    """A grant's generation is 0 while it is a code, and goes up each time tokens are issued."""

    grant_id: str
    generation: int


class AccessToken(NamedTuple):
    grant: GrantReference
    expires_at: int


class Tokens:
    def __init__(self, secret: bytes, issuer: str, audience: str) -> None:
        self._handle_key = hmac.digest(secret, b"codes and refresh tokens", "sha256")
        self._access_key = hmac.digest(secret, b"access tokens", "sha256")
        self._issuer = issuer
        self._audience = audience

    def code(self, grant_id: str) -> str:
        return self._handle("cod", GrantReference(grant_id, 0))

    def refresh_token(self, grant: GrantReference) -> str:
        return self._handle("ref", grant)

    def access_token(
        self, grant: GrantReference, did: str, thumbprint: str, now: datetime, expires_at: datetime
    ) -> str:
        claims = {
            "iss": self._issuer,
            "aud": self._audience,
            "sub": did,
            "jti": f"{grant.grant_id}.{grant.generation}",
            "cnf": {"jkt": thumbprint},
            "iat": int(now.timestamp()),
            "exp": int(expires_at.timestamp()),
        }
        return jwt.encode(claims, self._access_key, "HS256", {"typ": ACCESS_TOKEN_TYPE})

    def read_code(self, text: str) -> GrantReference | None:
        return self._read_handle("cod", text)

    def read_refresh_token(self, text: str) -> GrantReference | None:
        return self._read_handle("ref", text)

    def read_access_token(self, text: str) -> AccessToken | None:
        """Expired ones are read too: the caller has the clock."""
        try:
            claims = jwt.decode(
                text,
                self._access_key,
                ["HS256"],
                {"verify_exp": False, "verify_iat": False, "verify_aud": False},
            )
        except (jwt.PyJWTError, RecursionError):
            return None
        grant_id, _, generation = claims["jti"].partition(".")
        return AccessToken(GrantReference(grant_id, int(generation)), claims["exp"])

    def _handle(self, kind: str, grant: GrantReference) -> str:
        body = f"{kind}-{grant.grant_id}.{grant.generation}"
        return f"{body}.{to_base64url(hmac.digest(self._handle_key, body.encode(), 'sha256'))}"

    def _read_handle(self, kind: str, text: str) -> GrantReference | None:
        if (parts := _HANDLE.fullmatch(text)) is None:
            return None
        grant = GrantReference(parts[2], int(parts[3]))
        return grant if hmac.compare_digest(text, self._handle(kind, grant)) else None
