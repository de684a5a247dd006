"""Lets an app into XRPC methods by its access token and a proof of the key it is bound to."""

from eventstore.database import Reader
from pds.agents.welcome_mat import TOKEN_TYPE as AGENT_TOKEN_TYPE
from pds.auth.caller import Caller, Credential, Policy
from pds.clock import Clock
from pds.dpop.jws import token_type
from pds.dpop.verifier import ProofVerifier, challenge
from pds.errors import Unauthenticated
from pds.oauth.decisions import app_actor
from pds.oauth.scopes import Permissions
from pds.oauth.tokens import Tokens
from pds.xrpc.request import Request
from projections.oauth_grants import find_grant_and_account


class AppAccess:
    def __init__(
        self, tokens: Tokens, proofs: ProofVerifier, database: Reader, clock: Clock
    ) -> None:
        self._tokens = tokens
        self._proofs = proofs
        self._database = database
        self._clock = clock

    async def verify(self, request: Request, token: str, policy: Policy) -> Caller | None:
        if token_type(token) == AGENT_TOKEN_TYPE:
            return None
        request.response_headers["dpop-nonce"] = self._proofs.nonce()
        try:
            return await self._caller(request, token)
        except Unauthenticated as refusal:
            # Clients decide from this header whether to retry with a nonce, or to refresh.
            request.response_headers["www-authenticate"] = challenge(refusal.name, refusal.message)
            raise

    async def _caller(self, request: Request, token: str) -> Caller:
        access = self._tokens.read_access_token(token)
        if access is None:
            raise _invalid_token("The access token is not one of this server's")
        proof = self._proofs.check(
            request.headers.get("dpop"), request.method, request.path, access_token=token
        )
        if access.expires_at <= self._clock.now().timestamp():
            raise _invalid_token("The access token has expired")
        found = await find_grant_and_account(self._database, access.grant.grant_id)
        if found is None:
            raise _invalid_token("The session has ended")
        grant, account = found
        if proof.key.thumbprint != grant.dpop_thumbprint:
            raise _invalid_token("The access token is bound to another DPoP key")
        if access.grant.generation < grant.token_scope_since:
            raise _invalid_token("The session's scope has changed since this token was issued")
        await self._proofs.spend(proof)
        permissions = Permissions.parse(grant.token_scope)
        actor = app_actor(grant.client_id)
        return Caller(Credential.OAUTH, actor, account.did, account, permissions, grant.id)


def _invalid_token(message: str) -> Unauthenticated:
    return Unauthenticated("invalid_token", message)
