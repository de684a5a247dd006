"""Accounts: who they are, their keys and their status."""

from collections.abc import Iterator
from datetime import datetime

from msgspec import Struct

from eventstore.connection import Row, Statement
from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import (
    AccountActivated,
    AccountAnnounced,
    AccountCreated,
    AccountDeactivated,
    AccountDeleted,
    AccountRestored,
    AccountTakenDown,
    EmailChanged,
    EmailConfirmed,
    EmailFactorSet,
    InviteQuotaSet,
    PasswordChanged,
)
from schema.events.base import Hashed, Sealed
from schema.events.identity import HandleRotated, SigningKeyRotated
from schema.events.operations import ServerRewound

_ACCOUNTS = Table("accounts")
_DELETED = Table("deleted_accounts")

view = Projection("accounts", version=1, tables=[_ACCOUNTS, _DELETED])


@view.on(AccountCreated)
def _created(event: AccountCreated) -> Iterator[Change]:
    yield _DELETED.delete(did=event.did)
    yield _ACCOUNTS.insert(
        did=event.did,
        handle=event.handle,
        email=event.email,
        email_auth_factor=False,
        password_hash=event.password_hash,
        signing_key=event.signing_key,
        signing_did_key=event.signing_did_key,
        rotation_key=event.rotation_key,
        created_at=event.at,
        announced=False,
        deactivated_at=event.at if event.deactivated else None,
        invites_disabled=False,
    )


@view.on(AccountAnnounced)
def _announced(event: AccountAnnounced) -> Iterator[Change]:
    yield _ACCOUNTS.update({"did": event.did}, announced=True)


@view.on(HandleRotated)
def _handle_rotated(event: HandleRotated) -> Iterator[Change]:
    yield _ACCOUNTS.update({"did": event.did}, handle=event.handle)


@view.on(SigningKeyRotated)
def _signing_key_rotated(event: SigningKeyRotated) -> Iterator[Change]:
    yield _ACCOUNTS.update(
        {"did": event.did}, signing_key=event.signing_key, signing_did_key=event.signing_did_key
    )


@view.on(PasswordChanged)
def _password_changed(event: PasswordChanged) -> Iterator[Change]:
    yield _ACCOUNTS.update({"did": event.did}, password_hash=event.password_hash)


@view.on(EmailChanged)
def _email_changed(event: EmailChanged) -> Iterator[Change]:
    yield _ACCOUNTS.update(
        {"did": event.did}, email=event.email, email_confirmed_at=None, email_auth_factor=False
    )


@view.on(EmailConfirmed)
def _email_confirmed(event: EmailConfirmed) -> Iterator[Change]:
    yield _ACCOUNTS.update({"did": event.did}, email_confirmed_at=event.at)


@view.on(EmailFactorSet)
def _email_factor_set(event: EmailFactorSet) -> Iterator[Change]:
    yield _ACCOUNTS.update({"did": event.did}, email_auth_factor=event.enabled)


@view.on(AccountDeactivated)
def _deactivated(event: AccountDeactivated) -> Iterator[Change]:
    yield _ACCOUNTS.update(
        {"did": event.did}, deactivated_at=event.at, delete_after=event.delete_after
    )


@view.on(AccountActivated)
def _activated(event: AccountActivated) -> Iterator[Change]:
    yield _ACCOUNTS.update({"did": event.did}, deactivated_at=None, delete_after=None)


@view.on(AccountTakenDown)
def _taken_down(event: AccountTakenDown) -> Iterator[Change]:
    yield _ACCOUNTS.update({"did": event.did}, takedown_ref=event.ref)


@view.on(AccountRestored)
def _restored(event: AccountRestored) -> Iterator[Change]:
    yield _ACCOUNTS.update({"did": event.did}, takedown_ref=None)


@view.on(InviteQuotaSet)
def _invite_quota_set(event: InviteQuotaSet) -> Iterator[Change]:
    yield _ACCOUNTS.update(
        {"did": event.did}, invites_disabled=not event.enabled, invite_note=event.note
    )


@view.on(ServerRewound)
def _rewound(event: ServerRewound) -> Iterator[Change]:
    # The owner may have come back in the history that was lost.
    yield Statement("UPDATE accounts SET delete_after = NULL WHERE delete_after IS NOT NULL", [])


@view.on(AccountDeleted)
def _deleted(event: AccountDeleted) -> Iterator[Change]:
    yield _ACCOUNTS.delete(did=event.did)
    yield _DELETED.upsert({"did": event.did}, deleted_at=event.at)


class Head(Struct, frozen=True):
    """A repository's latest commit, and the root of its tree."""

    cid: bytes
    rev: str
    root: bytes


class Account(Struct, frozen=True):
    """An account as of `version` of its stream. The fields after `head` are its columns."""

    version: int
    head: Head
    did: str
    handle: str
    email: str | None
    email_confirmed_at: datetime | None
    email_auth_factor: bool
    password_hash: Hashed | None
    signing_key: Sealed
    signing_did_key: str
    rotation_key: Sealed | None
    created_at: datetime
    announced: bool
    takedown_ref: str | None
    deactivated_at: datetime | None
    delete_after: datetime | None
    invites_disabled: bool
    invite_note: str | None

    @property
    def status(self) -> str | None:
        """Why the account is not active, or None if it is."""
        if self.takedown_ref is not None:
            return "takendown"
        return None if self.deactivated_at is None else "deactivated"


SELECT_ACCOUNTS = f"""
    SELECT (SELECT max(version) FROM events WHERE stream = a.did), r.cid, r.rev, r.root,
           {", ".join(f"a.{column}" for column in Account.__struct_fields__[2:])}
    FROM accounts a JOIN repos r ON r.did = a.did"""
_BY = {key: f"{SELECT_ACCOUNTS} WHERE a.{key} = $1" for key in ("did", "handle", "email")}


def account_from_row(row: Row) -> Account:
    return Account(row[0], Head(*row[1:4]), *row[4:])


async def find_account(db: Reader, identifier: str) -> Account | None:
    """By DID, or by handle or email address in lower case."""
    key = "email" if "@" in identifier else "did" if identifier.startswith("did:") else "handle"
    rows = await db.rows(_BY[key], identifier)
    return account_from_row(rows[0]) if rows else None


async def accounts_by_age(
    db: Reader, *, after: tuple[datetime, str] | None, limit: int
) -> list[Account]:
    """Oldest first, from just after the account with this creation time and DID."""
    if after is None:
        rows = await db.rows(f"{SELECT_ACCOUNTS} ORDER BY a.created_at, a.did LIMIT $1", limit)
    else:
        sql = f"""{SELECT_ACCOUNTS} WHERE (a.created_at, a.did) > ($1, $2)
                  ORDER BY a.created_at, a.did LIMIT $3"""
        rows = await db.rows(sql, *after, limit)
    return list(map(account_from_row, rows))


async def find_accounts(db: Reader, dids: list[str]) -> list[Account]:
    rows = await db.rows(f"{SELECT_ACCOUNTS} WHERE a.did = ANY($1::text[]) ORDER BY a.did", dids)
    return list(map(account_from_row, rows))


async def search_accounts(db: Reader, *, email: str, after: str, limit: int) -> list[Account]:
    """In DID order, those whose address starts with `email`, or ends with it if it is "@domain"."""
    sql = f"""{SELECT_ACCOUNTS} WHERE a.did > $2 AND ($1 = '' OR starts_with(a.email, $1)
                  OR (starts_with($1, '@') AND right(a.email, length($1)) = $1))
              ORDER BY a.did LIMIT $3"""
    return list(map(account_from_row, await db.rows(sql, email, after, limit)))


async def dids_to_delete(db: Reader, now: datetime) -> list[str]:
    sql = "SELECT did FROM accounts WHERE delete_after <= $1 AND takedown_ref IS NULL"
    return [row[0] for row in await db.rows(sql, now)]


async def was_deleted(db: Reader, did: str) -> bool:
    return bool(await db.rows("SELECT true FROM deleted_accounts WHERE did = $1", did))
