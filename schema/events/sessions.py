"""Password sessions and app passwords. A refresh token is known by the digest of its `jti`."""

from datetime import datetime
from typing import ClassVar

from schema.events.base import AccountEvent, Hashed, Sealed


class SessionStarted(AccountEvent, frozen=True, kw_only=True):
    """Without a `token` it cannot be refreshed. `app_password` is the name of the one used."""

    NAME: ClassVar[str] = "session.started"

    session_id: str
    token: Hashed | None
    expires_at: datetime
    app_password: str | None = None


class SessionRefreshed(AccountEvent, frozen=True, kw_only=True):
    """`token` gave way to `successor`, which it yields again until `grace_until`."""

    NAME: ClassVar[str] = "session.refreshed"

    session_id: str
    token: Hashed
    grace_until: datetime
    successor: Hashed
    successor_jti: Sealed
    expires_at: datetime


class SessionEnded(AccountEvent, frozen=True, kw_only=True):
    """`reason` is "logout", "revoked" or "token_reused"."""

    NAME: ClassVar[str] = "session.ended"

    session_id: str
    reason: str


class AllSessionsEnded(AccountEvent, frozen=True, kw_only=True):
    """Sessions of every kind: password, OAuth and browser.

    `reason` is "password_changed", "takedown" or "revoked".
    """

    NAME: ClassVar[str] = "session.all_ended"

    reason: str


class AppPasswordCreated(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "app_password.created"

    name: str
    password_hash: Hashed
    privileged: bool


class AppPasswordRevoked(AccountEvent, frozen=True, kw_only=True):
    """Its sessions end with it."""

    NAME: ClassVar[str] = "app_password.revoked"

    name: str
