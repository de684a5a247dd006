"""Records that a moderator has hidden. They stay in the signed repository."""

from collections.abc import Iterator

from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.repo import RecordRestored, RecordTakenDown

_TAKEDOWNS = Table("record_takedowns")

view = Projection("record_takedowns", version=1, tables=[_TAKEDOWNS])


@view.on(RecordTakenDown)
def _taken_down(event: RecordTakenDown) -> Iterator[Change]:
    key = {"did": event.did, "collection": event.collection, "rkey": event.rkey}
    yield _TAKEDOWNS.upsert(key, ref=event.ref)


@view.on(RecordRestored)
def _restored(event: RecordRestored) -> Iterator[Change]:
    yield _TAKEDOWNS.delete(did=event.did, collection=event.collection, rkey=event.rkey)


@view.on(AccountDeleted)
def _erased(event: AccountDeleted) -> Iterator[Change]:
    yield _TAKEDOWNS.delete(did=event.did)


async def record_takedown_ref(db: Reader, did: str, collection: str, rkey: str) -> str | None:
    sql = "SELECT ref FROM record_takedowns WHERE did = $1 AND collection = $2 AND rkey = $3"
    ref: str | None = await db.value(sql, did, collection, rkey)
    return ref
