"""Accepts service tokens: a user's, from any server, and the moderation service's."""

from eventstore.database import Reader
from pds.auth.caller import SESSION, Caller, Credential, Policy
from pds.clock import Clock
from pds.errors import Unauthenticated
from pds.identity.errors import DidNotFound
from pds.identity.resolver import Resolver
from pds.protocol.keys import PublicKey
from pds.service_auth.tokens import Claims, names_a_method, verify_service_token
from pds.xrpc.request import Request
from projections.accounts import find_account
from schema.events.base import Actor


class ServiceTokens:
    def __init__(
        self,
        database: Reader,
        resolver: Resolver,
        clock: Clock,
        *,
        service_did: str,
        moderator_did: str | None,
    ) -> None:
        self._database = database
        self._resolver = resolver
        self._clock = clock
        self._audiences = (service_did, f"{service_did}#atproto_pds")
        self._moderators = (
            (moderator_did, f"{moderator_did}#atproto_labeler") if moderator_did else ()
        )

    async def verify(self, request: Request, token: str, policy: Policy) -> Caller | None:
        if policy & SESSION and not names_a_method(token):
            return None
        if Credential.SERVICE in policy:
            claims = await self._claims(request, token, None)
            if claims.iss != claims.did:
                raise Unauthenticated("BadJwtIss", "A service cannot speak for its DID's account")
            account = await find_account(self._database, claims.did)
            return Caller(Credential.SERVICE, Actor("service"), claims.did, account)
        if Credential.MODERATOR in policy:
            claims = await self._claims(request, token, self._moderators)
            return Caller(Credential.MODERATOR, Actor("moderator", claims.did))
        return None

    async def _claims(
        self, request: Request, token: str, issuers: tuple[str, ...] | None
    ) -> Claims:
        return await verify_service_token(
            token,
            audiences=self._audiences,
            method=request.nsid,
            now=self._clock.now(),
            find_key=self._find_key,
            issuers=issuers,
        )

    async def _find_key(self, did: str, name: str, refresh: bool) -> PublicKey | None:
        try:
            return (await self._resolver.resolve_did(did, refresh)).key(name)
        except DidNotFound:
            return None
