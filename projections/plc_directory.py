"""The local PLC directory: every operation it has accepted, for any DID."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from eventstore.connection import Statement
from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.identity import PlcOperationAccepted

_OPERATIONS = Table("plc_operations")

view = Projection("plc_directory", version=1, tables=[_OPERATIONS])

# Mirrors page through the export by time, so each operation gets a millisecond of its own, in
# the order of the log. These events are never erased, so a replay deals out the same times.
_ADD = """
    INSERT INTO plc_operations (did, cid, operation, nullified, created_at)
    SELECT $1::text, $2::text, $3::bytea, false,
           greatest(date_trunc('milliseconds', $4::timestamptz),
                    (SELECT max(created_at) FROM plc_operations) + interval '1 millisecond')"""


@view.on(PlcOperationAccepted)
def _accepted(event: PlcOperationAccepted) -> Iterator[Change]:
    for cid in event.nullifies:
        yield _OPERATIONS.update({"did": event.did, "cid": cid}, nullified=True)
    yield Statement(_ADD, (event.did, event.cid, event.operation, event.at))


class StoredOperation(NamedTuple):
    did: str
    operation: bytes
    created_at: datetime
    nullified: bool


_SELECT = f"SELECT {', '.join(StoredOperation._fields)} FROM plc_operations"


async def operations_of(db: Reader, did: str) -> list[StoredOperation]:
    rows = await db.rows(f"{_SELECT} WHERE did = $1 ORDER BY created_at", did)
    return list(map(StoredOperation._make, rows))


async def latest_operation(db: Reader, did: str) -> bytes | None:
    """The latest is never nullified, as only a later one could have done that."""
    # Materialized, or the planner may walk the whole directory backwards by time.
    sql = """WITH own AS MATERIALIZED (SELECT * FROM plc_operations WHERE did = $1)
             SELECT operation FROM own ORDER BY created_at DESC LIMIT 1"""
    rows = await db.rows(sql, did)
    return rows[0][0] if rows else None


async def operations_after(db: Reader, after: datetime | None, limit: int) -> list[StoredOperation]:
    sql = f"""{_SELECT} WHERE created_at > coalesce($1::timestamptz, '-infinity')
              ORDER BY created_at LIMIT $2"""
    return list(map(StoredOperation._make, await db.rows(sql, after, limit)))


async def directory_dids(db: Reader, *, after: str = "", limit: int = 1000) -> list[str]:
    sql = "SELECT DISTINCT did FROM plc_operations WHERE did > $1 ORDER BY did LIMIT $2"
    return [did for (did,) in await db.rows(sql, after, limit)]
