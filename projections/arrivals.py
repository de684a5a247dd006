"""Accounts that moved in, and signing keys that are held for those about to."""

from collections.abc import Iterator
from datetime import datetime

from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.base import Sealed
from schema.events.migration import AccountArrived, SigningKeyReleased, SigningKeyReserved

_ARRIVALS = Table("arrivals")
_RESERVED = Table("reserved_keys")

view = Projection("arrivals", version=1, tables=[_ARRIVALS, _RESERVED])


@view.on(AccountArrived)
def _arrived(event: AccountArrived) -> Iterator[Change]:
    yield _ARRIVALS.insert(did=event.did, previous_signing_key=event.previous_signing_key)


@view.on(AccountDeleted)
def _erased(event: AccountDeleted) -> Iterator[Change]:
    yield _ARRIVALS.delete(did=event.did)


@view.on(SigningKeyReserved)
def _reserved(event: SigningKeyReserved) -> Iterator[Change]:
    yield _RESERVED.insert(
        did_key=event.did_key, key=event.key, reserved_for=event.reserved_for, reserved_at=event.at
    )


@view.on(SigningKeyReleased)
def _released(event: SigningKeyReleased) -> Iterator[Change]:
    yield _RESERVED.delete(did_key=event.did_key)


async def previous_signing_key(db: Reader, did: str) -> str | None:
    key: str | None = await db.value(
        "SELECT previous_signing_key FROM arrivals WHERE did = $1", did
    )
    return key


async def reserved_key(db: Reader, did_key: str, did: str) -> Sealed | None:
    """The private key, if `did` may take it."""
    sql = "SELECT key FROM reserved_keys WHERE did_key = $1 AND coalesce(reserved_for = $2, true)"
    key: Sealed | None = await db.value(sql, did_key, did)
    return key


async def key_reserved_for(db: Reader, did: str, *, since: datetime) -> str | None:
    sql = """SELECT did_key FROM reserved_keys WHERE reserved_for = $1 AND reserved_at > $2
             ORDER BY reserved_at LIMIT 1"""
    did_key: str | None = await db.value(sql, did, since)
    return did_key


async def keys_reserved_before(db: Reader, moment: datetime) -> list[str]:
    sql = "SELECT did_key FROM reserved_keys WHERE reserved_at < $1 ORDER BY reserved_at LIMIT 1000"
    return [row[0] for row in await db.rows(sql, moment)]


async def is_reserved(db: Reader, did_key: str) -> bool:
    return bool(await db.rows("SELECT true FROM reserved_keys WHERE did_key = $1", did_key))
