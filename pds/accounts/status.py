"""The rules of an account's status. Takedown and deactivation are independent of each other."""

from datetime import datetime

from msgspec.structs import replace

from pds.errors import InvalidRequest, Refusal
from pds.protocol.keys import PrivateKey
from pds.repo.commits import signed_again, synced
from projections.accounts import Account
from schema.events.accounts import (
    AccountActivated,
    AccountAnnounced,
    AccountDeactivated,
    AccountDeleted,
    AccountRestored,
    AccountTakenDown,
)
from schema.events.announcements import IdentityAnnounced, StatusAnnounced
from schema.events.base import SERVER, AccountEvent, Actor
from schema.events.sessions import AllSessionsEnded


def decide_deactivate(
    account: Account, delete_after: datetime | None, at: datetime, actor: Actor | None
) -> list[AccountEvent]:
    # A client's unset time (the year 1, or 1970) must not erase an account on the spot.
    if delete_after is not None and delete_after.year < 2000:
        raise InvalidRequest("deleteAfter must not be before the year 2000")
    if account.deactivated_at is not None and account.delete_after == delete_after:
        return []
    deactivated = AccountDeactivated(did=account.did, at=at, actor=actor, delete_after=delete_after)
    return [deactivated, *status_announced(replace(account, deactivated_at=at), at)]


def decide_activate(
    account: Account, key: PrivateKey, at: datetime, actor: Actor | None
) -> list[AccountEvent]:
    """Announced even if the account is active: that is how an owner repairs a relay's view."""
    did = account.did
    if account.takedown_ref is not None:
        raise Refusal("AccountTakedown", "An account that is taken down cannot be activated")
    events: list[AccountEvent] = []
    if account.deactivated_at is not None:
        events.append(AccountActivated(did=did, at=at, actor=actor))
    if not account.announced:
        events.append(AccountAnnounced(did=did, at=at))
    # An imported head bears the old server's signature, and a relay ignores a rev it has passed.
    commit = signed_again(account, key, at, actor)
    return [
        *events,
        commit,
        StatusAnnounced(did=did, at=at, status=None),
        IdentityAnnounced(did=did, at=at, handle=account.handle),
        synced(commit),
    ]


def decide_takedown(
    account: Account, ref: str | None, at: datetime, actor: Actor | None
) -> list[AccountEvent]:
    """A `ref` of None reverses the takedown. The status is announced even if it is unchanged."""
    did = account.did
    announced = status_announced(replace(account, takedown_ref=ref), at)
    if ref == account.takedown_ref:
        return announced
    if ref is None:
        return [AccountRestored(did=did, at=at, actor=actor), *announced]
    return [
        AccountTakenDown(did=did, at=at, actor=actor, ref=ref),
        AllSessionsEnded(did=did, at=at, actor=actor, reason="takedown"),
        *announced,
    ]


def decide_delete(account: Account, at: datetime, actor: Actor | None) -> list[AccountEvent]:
    # This event is never erased, so it keeps the kind of credential and not its name.
    deleted = AccountDeleted(did=account.did, at=at, actor=actor and Actor(actor.kind))
    if not account.announced:
        return [deleted]
    return [deleted, StatusAnnounced(did=account.did, at=at, status="deleted")]


def decide_scheduled_delete(account: Account, at: datetime) -> list[AccountEvent]:
    # It waits out a takedown, or the owner could erase the evidence and free the handle and email.
    if account.delete_after is None or account.delete_after > at or account.status == "takendown":
        return []
    return decide_delete(account, at, SERVER)


def status_announced(account: Account, at: datetime) -> list[AccountEvent]:
    if not account.announced:
        return []
    return [StatusAnnounced(did=account.did, at=at, status=account.status)]
