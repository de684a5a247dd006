"""Agents: accounts whose only credential is a key of their own."""

from typing import ClassVar

from schema.events.base import AccountEvent


class AgentEnrolled(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "agent.enrolled"

    thumbprint: str
    public_key: dict[str, str]  # A JWK, by which the agent's consents can be checked later.


class AgentConsented(AccountEvent, frozen=True, kw_only=True):
    """There is no signature if the agent only sent a new token that names these terms."""

    NAME: ClassVar[str] = "agent.consented"

    terms_hash: str
    terms_signature: str | None
