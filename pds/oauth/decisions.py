"""What may become of a grant. No I/O: the time and all that was looked up arrive as arguments."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from pds.dpop.jws import digest
from pds.oauth.clients.assertion import still_publishes
from pds.oauth.clients.metadata import Client
from pds.oauth.errors import AlreadyAnswered, InvalidGrant
from pds.oauth.requests import AuthorizationRequest
from projections.oauth_grants import Grant
from schema.events.base import SERVER, Actor
from schema.events.oauth import (
    AppAuthorized,
    ClientKey,
    CodeRedeemed,
    GrantEvent,
    GrantRefreshed,
    GrantRevoked,
    RevocationReason,
)

CODE_LIFETIME = timedelta(minutes=5)
ACCESS_LIFETIME = timedelta(minutes=25)
PUBLIC_SESSION_LIFETIME = timedelta(weeks=2)
CONFIDENTIAL_REFRESH_LIFETIME = timedelta(days=90)
CONFIDENTIAL_SESSION_LIFETIME = timedelta(days=730)
RACE_WINDOW = timedelta(seconds=60)

_VERIFIER = re.compile(r"[A-Za-z0-9._~-]{43,128}")


@dataclass(frozen=True, slots=True)
class Presenter:
    """A client at the token endpoint, and the keys that it has proved it holds."""

    client: Client
    client_key: ClientKey | None
    dpop_thumbprint: str

    @property
    def actor(self) -> Actor:
        return app_actor(self.client.id)


def app_actor(client_id: str) -> Actor:
    # A development client's query can run to kilobytes, and the actor is stored with each write.
    return Actor("oauth", client_id.partition("?")[0])


def decide_authorize(
    existing: Sequence[Grant],
    *,
    did: str,
    grant_id: str,
    client: Client,
    request: AuthorizationRequest,
    token_scope: str,
    actor: Actor,
    now: datetime,
) -> list[GrantEvent]:
    """Also clears away the account's expired grants, so that they cannot pile up."""
    for grant in existing:
        if grant.id == grant_id:
            if grant.generation > 0 or grant.expires_at <= now:
                raise AlreadyAnswered
            return []
    expired = [revoked(old, "expired", SERVER, now) for old in existing if old.expires_at <= now]
    authorized = AppAuthorized(
        at=now,
        actor=actor,
        did=did,
        grant_id=grant_id,
        client_id=client.id,
        client_name=client.name,
        client_key=request.client_key,
        scope=request.scope,
        token_scope=token_scope,
        redirect_uri=request.redirect_uri,
        code_challenge=request.code_challenge,
        dpop_thumbprint=request.dpop_thumbprint,
        expires_at=now + CODE_LIFETIME,
    )
    return [*expired, authorized]


def decide_redeem(
    grant: Grant, presenter: Presenter, *, verifier: str, redirect_uri: str | None, now: datetime
) -> CodeRedeemed | GrantRevoked:
    """A second use means that the code has leaked, so it ends the session (RFC 6749, 4.1.2)."""
    if grant.generation > 0:
        return revoked(grant, "code_misused", SERVER, now)
    if grant.expires_at <= now:
        raise InvalidGrant("The code has expired")
    _check_holder(grant, presenter)
    if redirect_uri not in (None, grant.redirect_uri):
        raise InvalidGrant("redirect_uri must be the one in the authorization request")
    if not _VERIFIER.fullmatch(verifier) or digest(verifier.encode()) != grant.code_challenge:
        raise InvalidGrant("code_verifier does not match the code_challenge")
    return CodeRedeemed(
        at=now,
        actor=presenter.actor,
        did=grant.did,
        grant_id=grant.id,
        client_id=grant.client_id,
        dpop_thumbprint=presenter.dpop_thumbprint,
        expires_at=_session_end(grant, presenter.client, now),
    )


def decide_refresh(
    grant: Grant, presenter: Presenter, *, generation: int, token_scope: str, now: datetime
) -> GrantRefreshed | GrantRevoked:
    if grant.expires_at <= now:
        raise InvalidGrant("The session has expired")
    client = presenter.client
    tied_key = grant.client_key if client.id == grant.client_id else None
    if tied_key and not still_publishes(client, tied_key):
        return revoked(grant, "client_key_withdrawn", SERVER, now)
    _check_holder(grant, presenter)
    # A token can be ahead of its grant, if the server was restored from a backup.
    if generation < grant.generation:
        # Two tabs of one app often refresh together. The loser must not sign the winner out.
        if generation == grant.generation - 1 and now - grant.refreshed_at < RACE_WINDOW:
            raise InvalidGrant("The refresh token has just been used")
        return revoked(grant, "refresh_token_reused", SERVER, now)
    return GrantRefreshed(
        at=now,
        actor=presenter.actor,
        did=grant.did,
        grant_id=grant.id,
        client_id=grant.client_id,
        generation=generation + 1,
        expires_at=_session_end(grant, client, now),
        token_scope=None if token_scope == grant.token_scope else token_scope,
    )


def revoked(grant: Grant, reason: RevocationReason, actor: Actor, now: datetime) -> GrantRevoked:
    return GrantRevoked(
        at=now,
        actor=actor,
        did=grant.did,
        grant_id=grant.id,
        client_id=grant.client_id,
        reason=reason,
    )


def _check_holder(grant: Grant, presenter: Presenter) -> None:
    if presenter.client.id != grant.client_id:
        raise InvalidGrant("It was issued to another client")
    if grant.client_key not in (None, presenter.client_key):
        raise InvalidGrant("The session was begun with another client_assertion key")
    if grant.dpop_thumbprint not in (None, presenter.dpop_thumbprint):
        raise InvalidGrant("The session is bound to another DPoP key")


def _session_end(grant: Grant, client: Client, now: datetime) -> datetime:
    if not client.can_refresh:
        return now + ACCESS_LIFETIME
    if grant.client_key is None:
        return grant.created_at + PUBLIC_SESSION_LIFETIME
    return min(
        now + CONFIDENTIAL_REFRESH_LIFETIME, grant.created_at + CONFIDENTIAL_SESSION_LIFETIME
    )
