"""The JWTs of password sessions, in the reference's form. Access tokens also name their session."""

import secrets
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import jwt
import msgspec

from eventstore.database import Reader
from pds.auth.caller import Caller, Credential, Policy
from pds.clock import Clock
from pds.errors import Refusal, Unauthenticated
from pds.xrpc.request import Request
from projections.accounts import Account
from projections.sessions import find_bearer, last_revoked_everywhere
from schema.events.base import Actor

ACCESS_LIFETIME = timedelta(hours=2)
REFRESH_LIFETIME = timedelta(days=60)

_ACCESS_SCOPES = {
    Credential.PASSWORD: "com.atproto.access",
    Credential.APP_PASSWORD: "com.atproto.appPass",
    Credential.PRIVILEGED_APP_PASSWORD: "com.atproto.appPassPrivileged",
    Credential.TAKENDOWN: "com.atproto.takendown",
}
_REFRESH_SCOPE = "com.atproto.refresh"
_CREDENTIALS = {scope: credential for credential, scope in _ACCESS_SCOPES.items()}
_TYPES = ("at+jwt", "refresh+jwt")


class TokenRevoked(Refusal):
    def __init__(self) -> None:
        super().__init__("ExpiredToken", "Token has been revoked")


class AccountGone(Refusal):
    def __init__(self) -> None:
        super().__init__("InvalidToken", "The token's account no longer exists")


class AccountIsTakenDown(Unauthenticated):
    def __init__(self) -> None:
        super().__init__("AccountTakedown", "Account has been taken down")


class _Claims(msgspec.Struct, frozen=True):
    scope: str
    sub: str
    exp: float
    iat: float = 0
    jti: str = ""
    sid: str = ""


class SessionTokens:
    def __init__(self, secret: bytes, service_did: str, clock: Clock, database: Reader) -> None:
        self._secret = secret
        self._service_did = service_did
        self._clock = clock
        self._database = database
        # A signature stays right, so a client's repeated token is checked once. A bad token
        # raises and so is not kept, or strangers could fill the cache with long ones.
        self._signed_claims = lru_cache(maxsize=4096)(self._decode)

    def sign_access(self, did: str, credential: Credential, session_id: str) -> str:
        now, scope = self._clock.now(), _ACCESS_SCOPES[credential]
        claims = {"sub": did, "scope": scope, "sid": session_id, "jti": secrets.token_urlsafe(9)}
        return self._sign("at+jwt", now, now + ACCESS_LIFETIME, claims)

    def sign_refresh(self, did: str, jti: str, expires_at: datetime) -> str:
        claims = {"sub": did, "scope": _REFRESH_SCOPE, "jti": jti}
        return self._sign("refresh+jwt", expires_at - REFRESH_LIFETIME, expires_at, claims)

    async def verify(self, request: Request, token: str, policy: Policy) -> Caller | None:
        try:
            claims = self._signed_claims(token)
        except (jwt.InvalidTokenError, msgspec.ValidationError, RecursionError):
            return None
        expired = claims.exp <= self._clock.now().timestamp()
        if expired and Credential.EXPIRED_REFRESH not in policy:
            raise Refusal("ExpiredToken", "Token has expired")
        if claims.scope == _REFRESH_SCOPE and claims.jti:
            # Whether it is revoked is decided together with what it asks for.
            kind = Credential.EXPIRED_REFRESH if expired else Credential.REFRESH
            return Caller(kind, did=claims.sub, session_id=claims.jti)
        if claims.scope not in _CREDENTIALS or Credential.REFRESH in policy:
            raise Refusal("InvalidToken", "Bad token scope")
        return await self._holder(claims, _CREDENTIALS[claims.scope])

    async def _holder(self, claims: _Claims, credential: Credential) -> Caller:
        bearer = await find_bearer(self._database, claims.sub, claims.sid)
        if bearer is None:
            raise AccountGone
        account = bearer.account
        if not (bearer.session_stands if claims.sid else await self._is_recent(claims, account)):
            raise TokenRevoked
        actor = Actor(credential.value, bearer.app_password)
        return Caller(credential, actor, account.did, account, session_id=claims.sid or None)

    async def _is_recent(self, claims: _Claims, account: Account) -> bool:
        """For a token that the reference issued before an import, which names no session."""
        revoked_at = await last_revoked_everywhere(self._database, account.did)
        if revoked_at is not None and claims.iat <= revoked_at.timestamp():
            return False
        # It must not outlive a deletion. The reference signs a little before it stores an account.
        return claims.iat >= (account.created_at - timedelta(minutes=1)).timestamp()

    def _sign(self, kind: str, at: datetime, expires_at: datetime, claims: dict[str, str]) -> str:
        issued = min(at, self._clock.now())
        standard = {"iss": self._service_did, "aud": self._service_did, "iat": issued}
        payload = {**standard, "exp": expires_at, **claims}
        return jwt.encode(payload, self._secret, "HS256", headers={"typ": kind})

    def _decode(self, token: str) -> _Claims:
        if jwt.get_unverified_header(token).get("typ") not in _TYPES:
            raise jwt.InvalidTokenError("not a session token")
        # Times are compared with our own clock.
        options: Any = {"verify_exp": False, "verify_iat": False}
        claims = jwt.decode(token, self._secret, ["HS256"], options, audience=self._service_did)
        return msgspec.convert(claims, _Claims)
