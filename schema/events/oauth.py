"""The life of a grant: one account's consent to one app, and the session that follows from it."""

from datetime import datetime
from typing import ClassVar, Literal, NamedTuple

from schema.events.base import AccountEvent

RevocationReason = Literal[
    "signed_out",  # By the app.
    "disconnected",  # By the account's owner.
    "code_misused",
    "refresh_token_reused",
    "client_key_withdrawn",
    "expired",
]


class ClientKey(NamedTuple):
    """The published key that a confidential client's session is tied to."""

    kid: str
    algorithm: str
    thumbprint: str


class GrantEvent(AccountEvent, frozen=True, kw_only=True):
    grant_id: str
    client_id: str


class AppAuthorized(GrantEvent, frozen=True, kw_only=True):
    """The owner agreed. The app has until `expires_at` to redeem its code."""

    NAME: ClassVar[str] = "oauth.authorized"

    client_name: str | None
    client_key: ClientKey | None
    scope: str
    token_scope: str  # With permission sets expanded.
    redirect_uri: str
    code_challenge: str
    dpop_thumbprint: str | None
    expires_at: datetime


class CodeRedeemed(GrantEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "oauth.code_redeemed"

    dpop_thumbprint: str
    expires_at: datetime


class GrantRefreshed(GrantEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "oauth.refreshed"

    generation: int
    expires_at: datetime
    token_scope: str | None = None  # Set when a permission set has changed.


class GrantRevoked(GrantEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "oauth.revoked"

    reason: RevocationReason
