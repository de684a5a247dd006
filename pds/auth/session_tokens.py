"""The JWTs of password sessions, in the reference's form."""

from datetime import timedelta
from functools import lru_cache
from typing import Any

import jwt

from eventstore.database import Reader
from pds.auth.caller import Caller, Credential, Policy
from pds.clock import Clock
from pds.errors import Refusal, Unauthenticated
from pds.xrpc.request import Request
from projections.accounts import find_account
from schema.events.base import Actor

ACCESS_LIFETIME = timedelta(hours=2)
ACCESS_SCOPES = {
    Credential.PASSWORD: "com.atproto.access",
    Credential.APP_PASSWORD: "com.atproto.appPass",
    Credential.PRIVILEGED_APP_PASSWORD: "com.atproto.appPassPrivileged",
    Credential.TAKENDOWN: "com.atproto.takendown",
}
_CREDENTIALS = {scope: credential for credential, scope in ACCESS_SCOPES.items()}
_TYPES = ("at+jwt", "refresh+jwt")


class SessionTokens:
    def __init__(self, secret: bytes, service_did: str, clock: Clock, database: Reader) -> None:
        self._secret = secret
        self._service_did = service_did
        self._clock = clock
        self._database = database
        # A signature stays right, so a client's repeated token is checked once.
        self._signed_claims = lru_cache(maxsize=4096)(self._decode)

    def sign(self, kind: str, lifetime: timedelta, **claims: str) -> str:
        now = self._clock.now()
        standard = {"iss": self._service_did, "aud": self._service_did, "iat": now}
        payload = {**standard, "exp": now + lifetime, **claims}
        return jwt.encode(payload, self._secret, "HS256", headers={"typ": kind})

    async def verify_access(self, request: Request, token: str, policy: Policy) -> Caller | None:
        claims = self._signed_claims(token)
        if claims is None:
            return None
        if claims["exp"] <= self._clock.now().timestamp():
            raise Refusal("ExpiredToken", "Token has expired")
        credential = _CREDENTIALS.get(claims["scope"])
        if credential is None:
            raise Refusal("InvalidToken", "Bad token scope")
        account = await find_account(self._database, claims["sub"])
        if account is None:
            raise Unauthenticated("AccountNotFound", "Account not found")
        return Caller(credential, Actor(credential.value), account.did, account)

    def _decode(self, token: str) -> dict[str, Any] | None:
        try:
            header = jwt.get_unverified_header(token)
            if header.get("typ") not in _TYPES or header.get("alg") != "HS256":
                return None
            # Times are compared with our own clock.
            options: Any = {"verify_exp": False, "verify_iat": False}
            options["require"] = ["exp", "sub", "scope"]
            return jwt.decode(token, self._secret, ["HS256"], options, audience=self._service_did)
        except (jwt.InvalidTokenError, RecursionError):
            return None
