"""Gives a new key an account, and records each time that an agent accepts new terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from eventstore.database import Reader
from pds.dpop.jws import VerifyingKey
from pds.errors import Conflict, Forbidden, InvalidRequest, Refusal, Unauthenticated
from pds.identity.handle_rules import tidy_handle
from pds.journal import Journal
from pds.signup.sign_ups import Applicant, SignUps
from projections.accounts import Account
from projections.agents import Agent, find_agent
from schema.events.agents import AgentConsented, AgentEnrolled
from schema.events.base import Actor, Event

ACTOR = Actor("agent")


@dataclass(frozen=True, slots=True)
class Acceptance:
    """A key's checked word that it accepts these terms."""

    key: VerifyingKey
    terms_hash: str
    signature: str | None = None

    def event(self, did: str, now: datetime) -> AgentConsented:
        return AgentConsented(
            did=did, at=now, actor=ACTOR, terms_hash=self.terms_hash, terms_signature=self.signature
        )


@dataclass(frozen=True, kw_only=True)
class Enrolment:
    is_open: bool
    handle_domain: str
    sign_ups: SignUps
    journal: Journal
    database: Reader

    async def enrol(
        self, acceptance: Acceptance, name: str | None, invite_code: str | None
    ) -> tuple[str, str]:
        """Returns the DID and the handle. A key that has an account already keeps that one."""
        agent = await find_agent(self.database, acceptance.key.thumbprint)
        if agent is None:
            try:
                return await self._create(acceptance, name, invite_code)
            except Refusal as refusal:
                # A request with the same key may have got in first.
                if (agent := await find_agent(self.database, acceptance.key.thumbprint)) is None:
                    raise _renamed(refusal, invite_code) from None
        await self.record_consent(agent, acceptance)
        return agent.account.did, agent.account.handle

    async def record_consent(self, agent: Agent, acceptance: Acceptance) -> None:
        """Nothing is appended if the agent has accepted these terms already."""
        if agent.account.takedown_ref is not None:
            raise Unauthenticated("AccountTakedown", "Account has been taken down")
        if agent.terms_hash == acceptance.terms_hash:
            return

        async def decide(account: Account) -> list[AgentConsented]:
            current = await find_agent(self.database, acceptance.key.thumbprint)
            if current is None or current.terms_hash == acceptance.terms_hash:
                return []
            return [acceptance.event(account.did, self.journal.clock.now())]

        await self.journal.execute_on_account(agent.account.did, decide)

    async def _create(
        self, acceptance: Acceptance, name: str | None, invite_code: str | None
    ) -> tuple[str, str]:
        if not self.is_open:
            raise Forbidden("EnrollmentClosed", "This server does not enrol agents")
        if name is None:
            raise InvalidRequest("handle is required")
        name, key = tidy_handle(name), acceptance.key

        def enrolled(did: str, now: datetime) -> Sequence[Event]:
            event = AgentEnrolled(
                did=did, at=now, actor=ACTOR, thumbprint=key.thumbprint, public_key=key.jwk
            )
            return event, acceptance.event(did, now)

        applicant = Applicant(
            handle=name if "." in name else name + self.handle_domain, invite_code=invite_code
        )
        account = await self.sign_ups.create(applicant, ACTOR, extra_events=enrolled)
        return account.did, account.handle


def _renamed(refusal: Refusal, invite_code: str | None) -> Refusal:
    """A refusal of createAccount, under the name and status that agents know it by."""
    match refusal.name:
        case "InvalidInviteCode":
            return Forbidden("InviteInvalid" if invite_code else "InviteRequired", refusal.message)
        case "HandleNotAvailable" if refusal.message.startswith("Reserved"):
            return Refusal("HandleReserved", refusal.message)
        case "HandleNotAvailable":
            return Conflict("HandleTaken", refusal.message)
        case "UnsupportedDomain":
            return Refusal("InvalidHandle", refusal.message)
    return refusal
