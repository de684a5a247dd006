"""Invite codes, and who used each."""

from collections.abc import Iterator
from datetime import datetime

from msgspec import Struct

from eventstore.connection import Statement
from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.base import Hashed, Sealed
from schema.events.invites import InviteCreated, InviteDisabled, InviteReturned, InviteUsed

_CODES = Table("invite_codes")
_USES = Table("invite_uses")
_DISABLE = "UPDATE invite_codes SET disabled = true, usable = uses"

view = Projection("invites", version=1, tables=[_CODES, _USES])


@view.on(InviteCreated)
def _created(event: InviteCreated) -> Iterator[Change]:
    yield _CODES.insert(
        id=event.code_id,
        code=event.code,
        available=event.available,
        usable=event.available,
        uses=0,
        disabled=False,
        owner=event.owner,
        created_by=event.created_by,
        created_at=event.at,
    )


@view.on(InviteUsed)
def _used(event: InviteUsed) -> Iterator[Change]:
    yield Statement("UPDATE invite_codes SET uses = uses + 1 WHERE id = $1", [event.code_id])
    yield _USES.insert(code_id=event.code_id, did=event.did, used_at=event.at)


@view.on(InviteReturned)
def _returned(event: InviteReturned) -> Iterator[Change]:
    yield Statement("UPDATE invite_codes SET uses = uses - 1 WHERE id = $1", [event.code_id])
    yield _USES.delete(code_id=event.code_id, did=event.used_by, used_at=event.used_at)


@view.on(InviteDisabled)
def _disabled(event: InviteDisabled) -> Iterator[Change]:
    yield Statement(f"{_DISABLE} WHERE id = $1", [event.code_id])


@view.on(AccountDeleted)
def _owner_deleted(event: AccountDeleted) -> Iterator[Change]:
    yield Statement(f"{_DISABLE} WHERE owner = $1", [event.did])


class Invite(Struct, frozen=True):
    id: Hashed
    code: Sealed
    available: int
    uses: int
    disabled: bool
    owner: str
    created_by: str
    created_at: datetime


class InviteUse(Struct, frozen=True):
    code_id: Hashed
    did: str
    used_at: datetime


_SELECT = f"SELECT {', '.join(Invite.__struct_fields__)} FROM invite_codes"


async def find_invites(db: Reader, ids: list[Hashed]) -> list[Invite]:
    return [Invite(*row) for row in await db.rows(f"{_SELECT} WHERE id = ANY($1::text[])", ids)]


async def invites_owned_by(db: Reader, owners: list[str]) -> list[Invite]:
    """The oldest first."""
    sql = f"{_SELECT} WHERE owner = ANY($1::text[]) ORDER BY created_at, id"
    return [Invite(*row) for row in await db.rows(sql, owners)]


async def newest_invites(db: Reader, before: tuple[datetime, str], limit: int) -> list[Invite]:
    sql = f"""{_SELECT} WHERE (created_at, id) < ($1, $2)
              ORDER BY created_at DESC, id DESC LIMIT $3"""
    return [Invite(*row) for row in await db.rows(sql, *before, limit)]


async def most_used_invites(db: Reader, before: tuple[int, str], limit: int) -> list[Invite]:
    sql = f"{_SELECT} WHERE (uses, id) < ($1, $2) ORDER BY uses DESC, id DESC LIMIT $3"
    return [Invite(*row) for row in await db.rows(sql, *before, limit)]


async def uses_of_invites(db: Reader, ids: list[Hashed]) -> list[InviteUse]:
    """The newest first."""
    sql = """SELECT code_id, did, used_at FROM invite_uses
             WHERE code_id = ANY($1::text[]) ORDER BY used_at DESC, did"""
    return [InviteUse(*row) for row in await db.rows(sql, ids)]


async def invites_used_by(db: Reader, dids: list[str]) -> dict[str, Hashed]:
    """For each of these accounts that was invited, its latest code."""
    sql = "SELECT did, code_id FROM invite_uses WHERE did = ANY($1::text[]) ORDER BY used_at"
    return {row[0]: row[1] for row in await db.rows(sql, dids)}
