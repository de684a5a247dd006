"""com.atproto.server.getServiceAuth: a token for the caller to carry to another service."""

import re
from datetime import datetime

from pds.auth.caller import AGENT, SESSION, TAKENDOWN, Caller, Credential
from pds.clock import Clock
from pds.errors import InvalidRequest, Refusal
from pds.keyring import Keyring
from pds.protocol.syntax import Nsid
from pds.proxy.methods import is_privileged, is_protected
from pds.service_auth.tokens import DEFAULT_LIFETIME_SECONDS, sign_service_token
from pds.xrpc.inputs import Input
from pds.xrpc.router import Router

_LONGEST_LIFETIME_SECONDS = 3600
_CREATE_ACCOUNT = "com.atproto.server.createAccount"
_AUDIENCE = re.compile(
    r"did:(?:plc:[a-z2-7]{24}|web:[A-Za-z0-9.-]{1,253}(?:%3[Aa][0-9]{1,5})?)"
    r"(?:#[A-Za-z0-9._~-]{1,256})?"
)


class GetServiceAuth(Input):
    aud: str
    exp: int | None = None
    lxm: Nsid | None = None


def register(xrpc: Router, keyring: Keyring, clock: Clock) -> None:
    @xrpc.query("com.atproto.server.getServiceAuth", auth=SESSION | TAKENDOWN | AGENT)
    async def get_service_auth(caller: Caller, params: GetServiceAuth) -> dict[str, str]:
        account, audience, now = caller.account, params.aud.strip(), clock.now()
        if not _AUDIENCE.fullmatch(audience):
            raise InvalidRequest("aud must be a did:plc or did:web, with or without a #service")
        caller.require_rpc(params.lxm or "*", audience)
        _check_method(caller.credential, params.lxm)
        if params.exp:
            _check_expiry(params.exp, params.lxm, now)
        token = sign_service_token(
            keyring.open_key(account.signing_key, account.did),
            issuer=account.did,
            audience=audience,
            method=params.lxm,
            now=now,
            expires=params.exp or None,
        )
        return {"token": token}


def _check_method(credential: Credential, method: str | None) -> None:
    if credential is Credential.TAKENDOWN and method != _CREATE_ACCOUNT:
        raise Refusal("InvalidToken", "Bad token scope")  # Such an account may only leave.
    if method and is_protected(method):
        raise InvalidRequest(f"No service token is issued for the protected method {method}")
    if method and is_privileged(method) and credential is Credential.APP_PASSWORD:
        raise InvalidRequest(f"This app password has insufficient access for {method}")


def _check_expiry(expires: int, method: str | None, now: datetime) -> None:
    longest = _LONGEST_LIFETIME_SECONDS if method else DEFAULT_LIFETIME_SECONDS
    if expires < now.timestamp():
        raise Refusal("BadExpiration", "exp is in the past")
    if expires > now.timestamp() + longest:
        kind = "a token" if method else "a token without lxm"
        raise Refusal("BadExpiration", f"exp may be at most {longest} seconds ahead for {kind}")
