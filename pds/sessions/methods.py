"""The com.atproto.server methods for sessions and app passwords."""

from collections.abc import Awaitable, Callable
from typing import Any

from pds.accounts.logins import Logins
from pds.auth.caller import (
    AGENT,
    FULL_ACCESS,
    PASSWORD_SESSION,
    PUBLIC,
    REFRESH,
    SESSION,
    Caller,
    Credential,
)
from pds.protocol.syntax import format_datetime
from pds.sessions.app_passwords import AppPasswords
from pds.sessions.sessions import Sessions, TokenPair, credential_of
from pds.xrpc.inputs import Input
from pds.xrpc.router import Router
from projections.accounts import Account

DocumentSource = Callable[[str], Awaitable[dict[str, Any] | None]]
"""A DID's document, or None if it cannot be had just now."""


class CreateSession(Input):
    identifier: str
    password: str
    auth_factor_token: str | None = None
    allow_takendown: bool | None = None


class CreateAppPassword(Input):
    name: str
    privileged: bool | None = None


class RevokeAppPassword(Input):
    name: str


def register_sessions(
    xrpc: Router, logins: Logins, sessions: Sessions, documents: DocumentSource | None
) -> None:
    async def describe(account: Account, *, with_email: bool = True) -> dict[str, Any]:
        view: dict[str, Any] = {"did": account.did, "handle": account.handle}
        if documents and (document := await documents(account.did)):
            view["didDoc"] = document
        if with_email:
            if account.email is not None:
                view["email"] = account.email
            view["emailConfirmed"] = account.email_confirmed_at is not None
            view["emailAuthFactor"] = account.email_auth_factor
        view["active"] = account.status is None
        if account.status is not None:
            view["status"] = account.status
        return view

    @xrpc.procedure("com.atproto.server.createSession", auth=PUBLIC)
    async def create_session(body: CreateSession) -> dict[str, Any]:
        login = await logins.check_any_password(body.identifier, body.password)
        allow_takendown = bool(body.allow_takendown)
        credential_of(login, allow_takendown)  # Refuse before a code is mailed or spent.
        if login.app_password is None:
            await logins.check_second_factor(login.account, body.auth_factor_token)
        pair = await sessions.start(login, allow_takendown=allow_takendown)
        return token_fields(pair) | await describe(login.account)

    @xrpc.procedure("com.atproto.server.refreshSession", auth=REFRESH)
    async def refresh_session(caller: Caller) -> dict[str, Any]:
        account, pair = await sessions.refresh(*_refresh_token(caller))
        return token_fields(pair) | await describe(account)

    @xrpc.procedure("com.atproto.server.deleteSession", auth=REFRESH | {Credential.EXPIRED_REFRESH})
    async def delete_session(caller: Caller) -> None:
        await sessions.log_out(*_refresh_token(caller))

    @xrpc.query("com.atproto.server.getSession", auth=SESSION | AGENT)
    async def get_session(caller: Caller) -> dict[str, Any]:
        scopes = caller.permissions
        with_email = scopes is None or scopes.allows_account("email", "read")
        return await describe(caller.account, with_email=with_email)


def register_app_passwords(xrpc: Router, app_passwords: AppPasswords) -> None:
    @xrpc.procedure("com.atproto.server.createAppPassword", auth=FULL_ACCESS)
    async def create_app_password(caller: Caller, body: CreateAppPassword) -> dict[str, Any]:
        password, created = await app_passwords.create(
            caller.account.did, body.name, caller.actor, privileged=bool(body.privileged)
        )
        return {
            "name": created.name,
            "password": password,
            "createdAt": format_datetime(created.at),
            "privileged": created.privileged,
        }

    @xrpc.query("com.atproto.server.listAppPasswords", auth=PASSWORD_SESSION)
    async def list_app_passwords(caller: Caller) -> dict[str, Any]:
        passwords = [
            {
                "name": each.name,
                "createdAt": format_datetime(each.created_at),
                "privileged": each.privileged,
            }
            for each in await app_passwords.of(caller.account.did)
        ]
        return {"passwords": passwords}

    @xrpc.procedure("com.atproto.server.revokeAppPassword", auth=PASSWORD_SESSION)
    async def revoke_app_password(caller: Caller, body: RevokeAppPassword) -> None:
        await app_passwords.revoke(caller.account.did, body.name, caller.actor)


def token_fields(pair: TokenPair) -> dict[str, Any]:
    return {"accessJwt": pair.access, "refreshJwt": pair.refresh}


def _refresh_token(caller: Caller) -> tuple[str, str]:
    assert caller.did is not None
    assert caller.session_id is not None
    return caller.did, caller.session_id
