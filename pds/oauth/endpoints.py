"""What clients ask of the authorization server directly: push a request, get tokens, revoke."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

from pds.clock import Clock
from pds.dpop.proof import InvalidProof, Proof
from pds.dpop.single_use import SingleUse
from pds.dpop.verifier import ProofVerifier
from pds.oauth.clients.assertion import UnknownClientKey, check_assertion
from pds.oauth.clients.directory import ClientDirectory
from pds.oauth.clients.metadata import Client
from pds.oauth.decisions import Presenter
from pds.oauth.errors import BadRequest, InvalidClient, InvalidGrant, UnsupportedGrantType
from pds.oauth.grants import Grants
from pds.oauth.requests import read_request, required
from pds.oauth.set_resolver import SetResolver
from pds.oauth.tickets import TIME_TO_ARRIVE, Ticket, Tickets
from schema.events.oauth import ClientKey

Form = Mapping[str, str]

_CHALLENGE_MEMORY = timedelta(hours=24)


@dataclass(frozen=True, kw_only=True)
class Endpoints:
    issuer: str
    clients: ClientDirectory
    proofs: ProofVerifier
    single_use: SingleUse
    sets: SetResolver
    tickets: Tickets
    grants: Grants
    clock: Clock

    async def push(self, form: Form, proof: Proof | None) -> dict[str, object]:
        client, client_key = await self._authenticate(form, proof)
        now = self.clock.now()
        request = read_request(
            client,
            form,
            proof_thumbprint=proof.key.thumbprint if proof else None,
            client_key=client_key,
            now=now,
        )
        await self.sets.expand(request.scope)
        request_uri = self.tickets.seal(Ticket.pushed(client.id, request))
        challenge = ("code challenge", request.code_challenge)
        if not await self.single_use.spend(*challenge, until=now + _CHALLENGE_MEMORY):
            raise BadRequest("This code_challenge has been used before")
        return {"request_uri": request_uri, "expires_in": int(TIME_TO_ARRIVE.total_seconds())}

    async def token(self, form: Form, proof: Proof | None) -> dict[str, object]:
        grant_type = required(form, "grant_type")
        if grant_type not in ("authorization_code", "refresh_token"):
            raise UnsupportedGrantType("grant_type must be authorization_code or refresh_token")
        if proof is None:
            raise InvalidProof("A DPoP header with a proof is required")
        client, client_key = await self._authenticate(form, proof)
        presenter = Presenter(client, client_key, proof.key.thumbprint)
        if grant_type == "authorization_code":
            code, verifier = required(form, "code"), required(form, "code_verifier")
            return await self.grants.redeem(presenter, code, verifier, form.get("redirect_uri"))
        if not client.can_refresh:
            raise InvalidGrant("The client's metadata does not declare the refresh_token grant")
        return await self.grants.refresh(presenter, required(form, "refresh_token"))

    async def revoke(self, form: Form, proof: Proof | None) -> dict[str, object]:
        client, _ = await self._authenticate(form, proof)
        await self.grants.sign_out(client, required(form, "token"))
        return {}

    async def _authenticate(
        self, form: Form, proof: Proof | None
    ) -> tuple[Client, ClientKey | None]:
        client = await self.clients.find(required(form, "client_id"))
        if proof is not None:
            await self.proofs.spend(proof)
        if not client.confidential:
            return client, None
        now = self.clock.now()
        try:
            assertion = check_assertion(client, form, issuer=self.issuer, now=now)
        except UnknownClientKey:
            client = await self.clients.find(client.id, refresh=True)
            assertion = check_assertion(client, form, issuer=self.issuer, now=now)
        if proof is not None and proof.key.thumbprint == assertion.key.thumbprint:
            raise BadRequest("The DPoP proof and the client_assertion must use different keys")
        name = ("client assertion", client.id, assertion.jti)
        if not await self.single_use.spend(*name, until=assertion.stale_at):
            raise InvalidClient('Invalid client_assertion: its "jti" has been used before')
        return client, assertion.key
