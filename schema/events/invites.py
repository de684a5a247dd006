"""Invite codes, each known by its digest. These facts outlive the accounts that they name."""

from datetime import datetime
from typing import ClassVar

from schema.events.base import AccountEvent, Event, Hashed, Sealed

INVITES_STREAM = "invites"
ADMINISTRATOR = "admin"
"""Stands for the server's operator where an owner or a creator is otherwise a DID."""


class InviteEvent(Event, frozen=True, kw_only=True):
    ERASABLE: ClassVar[bool] = False

    code_id: Hashed

    @property
    def stream(self) -> str:
        return INVITES_STREAM


class InviteCreated(InviteEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "invite.created"

    code: Sealed
    available: int
    owner: str
    created_by: str


class InviteDisabled(InviteEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "invite.disabled"


class InviteReturned(InviteEvent, frozen=True, kw_only=True):
    """The sign-up that made this use was undone."""

    NAME: ClassVar[str] = "invite.returned"

    used_by: str
    used_at: datetime


class InviteUsed(AccountEvent, frozen=True, kw_only=True):
    """Not erased with its account, or deleting that would give the use back."""

    NAME: ClassVar[str] = "invite.used"
    ERASABLE: ClassVar[bool] = False

    code_id: Hashed
