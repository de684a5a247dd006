"""Lets an agent into XRPC methods by its self-signed token and a proof of its key."""

from eventstore.database import Reader
from pds.agents.credentials import Credentials, as_failed_authentication
from pds.agents.enrolment import ACTOR, Acceptance, Enrolment
from pds.agents.welcome_mat import TOKEN_TYPE
from pds.auth.caller import Caller, Credential, Policy
from pds.dpop.jws import token_type
from pds.dpop.verifier import challenge
from pds.errors import Unauthenticated
from pds.xrpc.request import Request
from projections.agents import find_agent


class AgentAccess:
    def __init__(self, credentials: Credentials, enrolment: Enrolment, database: Reader) -> None:
        self._credentials = credentials
        self._enrolment = enrolment
        self._database = database

    async def verify(self, request: Request, token: str, policy: Policy) -> Caller | None:
        if token_type(token) != TOKEN_TYPE:
            return None
        try:
            return await self._caller(request, token)
        except Unauthenticated as refusal:
            request.response_headers["www-authenticate"] = challenge(refusal.name, refusal.message)
            raise

    async def _caller(self, request: Request, token: str) -> Caller:
        header = request.headers.get("dpop")
        proof = self._credentials.check_proof(header, request.method, request.path, token)
        with as_failed_authentication():
            terms = self._credentials.check_token(token, proof.key)
        agent = await find_agent(self._database, proof.key.thumbprint)
        if agent is None:
            raise Unauthenticated("AccountNotFound", "No agent has enrolled here with this key")
        await self._credentials.spend(proof)
        # Minting a token for new terms is consent too, with no second sign-up.
        await self._enrolment.record_consent(agent, Acceptance(proof.key, terms.hash))
        return Caller(Credential.AGENT, ACTOR, agent.account.did, agent.account)
