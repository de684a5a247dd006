"""What the PLC directory has yet to be told, and what it has refused."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from eventstore.connection import Statement
from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.base import Sealed
from schema.events.identity import (
    PlcOperationPublished,
    PlcOperationQueued,
    PlcOperationRefused,
    PlcUpdateRefused,
    PlcUpdateRequested,
    PlcUpdateSettled,
    PlcUpdateSigned,
)
from schema.events.operations import ServerRewound

_QUEUE = Table("plc_queue")
_UPDATES = Table("plc_updates")
_REFUSALS = Table("plc_refusals")

view = Projection("plc_outbox", version=1, tables=[_QUEUE, _UPDATES, _REFUSALS])


@view.on(PlcOperationQueued)
def _queued(event: PlcOperationQueued) -> Iterator[Change]:
    yield _QUEUE.insert(
        did=event.did, operation=event.operation, genesis=event.genesis, queued_at=event.at
    )


@view.on(PlcUpdateRequested)
def _update_requested(event: PlcUpdateRequested) -> Iterator[Change]:
    # An operation signed for an earlier request is kept: it may still be on its way.
    yield _UPDATES.upsert(
        {"did": event.did},
        requested_at=event.at,
        handle=event.handle,
        previous_handle=event.previous_handle,
        signing_key=event.signing_key,
        signing_did_key=event.signing_did_key,
        endpoint=event.endpoint,
        rewound=False,
    )


@view.on(PlcUpdateSigned)
def _update_signed(event: PlcUpdateSigned) -> Iterator[Change]:
    yield _UPDATES.update({"did": event.did}, operation=event.operation)


@view.on(PlcOperationPublished, AccountDeleted)
def _dequeued(event: PlcOperationPublished | AccountDeleted) -> Iterator[Change]:
    yield _QUEUE.delete(did=event.did)


@view.on(PlcUpdateSettled, PlcUpdateRefused, AccountDeleted)
def _update_over(event: PlcUpdateSettled | PlcUpdateRefused | AccountDeleted) -> Iterator[Change]:
    yield _UPDATES.delete(did=event.did)


@view.on(PlcOperationRefused, PlcUpdateRefused)
def _refused(event: PlcOperationRefused | PlcUpdateRefused) -> Iterator[Change]:
    yield _REFUSALS.upsert({"did": event.did}, refused_at=event.at, reason=event.reason)


@view.on(PlcOperationPublished, PlcUpdateSettled, AccountDeleted)
def _forgiven(event: PlcOperationPublished | PlcUpdateSettled | AccountDeleted) -> Iterator[Change]:
    yield _REFUSALS.delete(did=event.did)


@view.on(ServerRewound)
def _rewound(event: ServerRewound) -> Iterator[Change]:
    yield Statement("UPDATE plc_updates SET rewound = true", ())


class PendingUpdate(NamedTuple):
    """`rewound` says that a lost copy of this server may have dealt with it already."""

    requested_at: datetime
    handle: str | None
    previous_handle: str | None
    signing_key: Sealed | None
    signing_did_key: str | None
    endpoint: str | None
    operation: bytes | None
    rewound: bool


class Outstanding(NamedTuple):
    """A DID that waits for the directory, or whose latest change was refused."""

    did: str
    handle: str
    waits_for: str | None
    since: datetime
    refusal: str | None


async def queued_operation(db: Reader, did: str) -> bytes | None:
    rows = await db.rows("SELECT operation FROM plc_queue WHERE did = $1", did)
    return rows[0][0] if rows else None


async def pending_genesis(db: Reader, did: str) -> bytes | None:
    rows = await db.rows("SELECT operation FROM plc_queue WHERE did = $1 AND genesis", did)
    return rows[0][0] if rows else None


async def pending_update(db: Reader, did: str) -> PendingUpdate | None:
    sql = f"SELECT {', '.join(PendingUpdate._fields)} FROM plc_updates WHERE did = $1"
    rows = await db.rows(sql, did)
    return PendingUpdate._make(rows[0]) if rows else None


async def latest_refusal(db: Reader, did: str) -> str | None:
    rows = await db.rows("SELECT reason FROM plc_refusals WHERE did = $1", did)
    return rows[0][0] if rows else None


async def due_dids(db: Reader, *, refused_before: datetime) -> list[str]:
    """Every DID with work, but for those whose queued operation was refused lately."""
    sql = """SELECT did FROM plc_queue UNION SELECT did FROM plc_updates
             EXCEPT SELECT did FROM plc_queue JOIN plc_refusals USING (did)
                    WHERE refused_at > $1"""
    return [did for (did,) in await db.rows(sql, refused_before)]


async def outstanding(db: Reader) -> list[Outstanding]:
    sql = """
        SELECT did, a.handle,
               nullif(concat_ws(', ', CASE q.genesis WHEN true THEN 'genesis'
                                                     WHEN false THEN 'move' END,
                                      CASE WHEN u.handle IS NOT NULL THEN 'handle' END,
                                      CASE WHEN u.signing_key IS NOT NULL THEN 'signing key' END,
                                      CASE WHEN u.endpoint IS NOT NULL THEN 'endpoint' END),
                      ''),
               coalesce(q.queued_at, u.requested_at, r.refused_at) AS since, r.reason
        FROM plc_queue q FULL JOIN plc_updates u USING (did) FULL JOIN plc_refusals r USING (did)
        JOIN accounts a USING (did) ORDER BY since, did"""
    return list(map(Outstanding._make, await db.rows(sql)))
