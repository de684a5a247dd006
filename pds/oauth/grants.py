"""Makes, redeems, refreshes and ends grants, each as an append to the account's stream."""

from collections.abc import Callable
from typing import TypeVar

from eventstore.database import Reader
from pds.errors import Unauthenticated
from pds.journal import Journal
from pds.oauth import decisions
from pds.oauth.clients.metadata import Client
from pds.oauth.decisions import Presenter
from pds.oauth.errors import InvalidGrant, InvalidScope
from pds.oauth.set_resolver import SetResolver
from pds.oauth.tickets import Ticket
from pds.oauth.tokens import GrantReference, Tokens
from projections.accounts import Account
from projections.oauth_grants import Grant, every_grant_of, find_grant, grants_of
from schema.events.base import Actor
from schema.events.oauth import (
    CodeRedeemed,
    GrantEvent,
    GrantRefreshed,
    GrantRevoked,
    RevocationReason,
)

Issued = TypeVar("Issued", CodeRedeemed, GrantRefreshed)

_WHY_ENDED: dict[RevocationReason, str] = {
    "code_misused": "The code has been used before, so its session has been ended",
    "refresh_token_reused": "The refresh token has been used before, so its session has been ended",
    "client_key_withdrawn": "The client no longer publishes the key that began this session",
}


class Grants:
    def __init__(
        self, journal: Journal, database: Reader, tokens: Tokens, sets: SetResolver
    ) -> None:
        self._journal = journal
        self._clock = journal.clock
        self._database = database
        self._tokens = tokens
        self._sets = sets

    async def authorize(self, did: str, client: Client, ticket: Ticket, actor: Actor) -> str:
        """Record the owner's consent, and return the code. Doing it again gives the same code."""
        token_scope = await self._sets.expand(ticket.request.scope)

        async def decide(account: Account) -> list[GrantEvent]:
            if account.takedown_ref is not None:
                raise Unauthenticated("AccountTakedown", "Account has been taken down")
            return decisions.decide_authorize(
                await every_grant_of(self._database, did),
                did=did,
                grant_id=ticket.id,
                client=client,
                request=ticket.request,
                token_scope=token_scope,
                actor=actor,
                now=self._clock.now(),
            )

        await self._journal.execute_on_account(did, decide)
        return self._tokens.code(ticket.id)

    async def has_consented(self, did: str, client_id: str, scope: str) -> bool:
        """Consent is remembered for as long as the session that it began."""
        return any(
            grant.client_id == client_id and set(scope.split()) <= set(grant.scope.split())
            for grant in await grants_of(self._database, did, self._clock.now())
        )

    async def redeem(
        self, presenter: Presenter, code: str, verifier: str, redirect_uri: str | None
    ) -> dict[str, object]:
        _, grant = await self._find(self._tokens.read_code(code), "code")
        redeemed = await self._issue(
            grant,
            lambda current: decisions.decide_redeem(
                current,
                presenter,
                verifier=verifier,
                redirect_uri=redirect_uri,
                now=self._clock.now(),
            ),
        )
        return self._token_response(presenter, redeemed, 1, grant.token_scope)

    async def refresh(self, presenter: Presenter, refresh_token: str) -> dict[str, object]:
        presented = self._tokens.read_refresh_token(refresh_token)
        generation, grant = await self._find(presented, "refresh token")
        try:
            token_scope = await self._sets.expand(grant.scope)
        except InvalidScope:
            token_scope = grant.token_scope  # A publisher's outage must not sign people out.
        refreshed = await self._issue(
            grant,
            lambda current: decisions.decide_refresh(
                current,
                presenter,
                generation=generation,
                token_scope=token_scope,
                now=self._clock.now(),
            ),
        )
        return self._token_response(presenter, refreshed, refreshed.generation, token_scope)

    async def sign_out(self, client: Client, token: str) -> None:
        """Either token ends the whole session. One that is unknown is no error (RFC 7009)."""
        access = self._tokens.read_access_token(token)
        named = access.grant if access else self._tokens.read_refresh_token(token)
        grant = await find_grant(self._database, named.grant_id) if named else None
        if grant is not None and grant.client_id == client.id:
            await self._revoke(grant.did, grant.id, "signed_out", decisions.app_actor(client.id))

    async def disconnect(self, did: str, grant_id: str, actor: Actor) -> None:
        """For the account's owner. A grant that is not theirs is left alone."""
        await self._revoke(did, grant_id, "disconnected", actor)

    async def _revoke(self, did: str, grant_id: str, reason: RevocationReason, by: Actor) -> None:
        async def decide() -> list[GrantRevoked]:
            grant = await find_grant(self._database, grant_id)
            if grant is None or grant.did != did:
                return []
            return [decisions.revoked(grant, reason, by, self._clock.now())]

        await self._journal.execute(did, decide)

    async def _find(self, named: GrantReference | None, what: str) -> tuple[int, Grant]:
        grant = await find_grant(self._database, named.grant_id) if named else None
        if named is None or grant is None:
            raise InvalidGrant(f"The {what} is not valid, or its session has ended")
        return named.generation, grant

    async def _issue(self, grant: Grant, rule: Callable[[Grant], Issued | GrantRevoked]) -> Issued:
        async def decide() -> list[Issued | GrantRevoked]:
            current = await find_grant(self._database, grant.id)
            if current is None:
                raise InvalidGrant("The session has ended")
            return [rule(current)]

        [event] = await self._journal.execute(grant.did, decide)
        if isinstance(event, GrantRevoked):
            raise InvalidGrant(_WHY_ENDED[event.reason])
        return event

    def _token_response(
        self, presenter: Presenter, event: Issued, generation: int, scope: str
    ) -> dict[str, object]:
        grant = GrantReference(event.grant_id, generation)
        expires_at = min(event.at + decisions.ACCESS_LIFETIME, event.expires_at)
        response: dict[str, object] = {
            "access_token": self._tokens.access_token(
                grant, event.did, presenter.dpop_thumbprint, event.at, expires_at
            ),
            "token_type": "DPoP",
            "expires_in": int((expires_at - event.at).total_seconds()),
            "scope": scope,
            "sub": event.did,
        }
        if presenter.client.can_refresh:
            response["refresh_token"] = self._tokens.refresh_token(grant)
        return response
