"""Reading repositories."""

from collections.abc import Awaitable, Callable, Collection
from typing import NamedTuple

from eventstore.connection import Row, Statement
from eventstore.database import Reader


class StoredRecord(NamedTuple):
    collection: str
    rkey: str
    cid: bytes
    block: bytes


_RECORD = "r.collection, r.rkey, r.cid, r.block"
_NOT_TAKEN_DOWN = """NOT EXISTS (
    SELECT FROM record_takedowns t
    WHERE t.did = r.did AND t.collection = r.collection AND t.rkey = r.rkey)"""
# Each public read finds the account and its records in one round trip.
_OF_ACTIVE_ACCOUNT = """
    SELECT a.did, found.* FROM accounts a LEFT JOIN LATERAL ({records}) found ON true
    WHERE a.{key} = $1 AND a.takedown_ref IS NULL AND a.deactivated_at IS NULL"""
_IN_COLLECTION = f"""
    SELECT {_RECORD} FROM records r
    WHERE r.did = a.did AND r.collection = $2 AND {_NOT_TAKEN_DOWN}"""
_PUBLIC_READS = {
    (key, read): _OF_ACTIVE_ACCOUNT.format(key=key, records=f"{_IN_COLLECTION} AND {records}")
    for key in ("did", "handle")
    for read, records in {
        "one": "r.rkey = $3",
        "descending": "r.rkey < $3 ORDER BY r.rkey DESC LIMIT $4",
        "ascending": "r.rkey > $3 ORDER BY r.rkey LIMIT $4",
    }.items()
}
_AFTER_EVERY_KEY = "\x7f"


async def public_record(
    db: Reader, repo: str, collection: str, rkey: str
) -> tuple[str, list[StoredRecord]] | None:
    """The DID, with the record if it is there to be seen. None unless `repo` is active here."""
    return await _read_public(db, "one", repo, collection, rkey)


async def public_records(
    db: Reader, repo: str, collection: str, *, cursor: str | None, limit: int, ascending: bool
) -> tuple[str, list[StoredRecord]] | None:
    if ascending:
        return await _read_public(db, "ascending", repo, collection, cursor or "", limit)
    return await _read_public(db, "descending", repo, collection, cursor or _AFTER_EVERY_KEY, limit)


async def _read_public(
    db: Reader, read: str, repo: str, *args: object
) -> tuple[str, list[StoredRecord]] | None:
    key = "did" if repo.startswith("did:") else "handle"
    rows = await db.rows(_PUBLIC_READS[key, read], repo, *args)
    if not rows:
        return None
    return rows[0][0], [StoredRecord._make(row[1:]) for row in rows if row[1] is not None]


async def find_record(db: Reader, did: str, collection: str, rkey: str) -> StoredRecord | None:
    """The record, whatever its status or its account's."""
    sql = f"SELECT {_RECORD} FROM records r WHERE did = $1 AND collection = $2 AND rkey = $3"
    rows = await db.rows(sql, did, collection, rkey)
    return StoredRecord._make(rows[0]) if rows else None


async def keys_with_subject(db: Reader, did: str, collection: str, subject: str) -> list[str]:
    sql = "SELECT rkey FROM records WHERE did = $1 AND collection = $2 AND subject = $3"
    return [row[0] for row in await db.rows(sql, did, collection, subject)]


async def collections_of(db: Reader, did: str) -> list[str]:
    # Hops from one collection to the next in the index, instead of reading every record.
    sql = """
        WITH RECURSIVE hop (name) AS (
            SELECT min(collection) FROM records WHERE did = $1
            UNION ALL
            SELECT (SELECT min(collection) FROM records WHERE did = $1 AND collection > name)
            FROM hop WHERE name IS NOT NULL
        )
        SELECT name FROM hop WHERE name IS NOT NULL"""
    return [row[0] for row in await db.rows(sql, did)]


async def commit_block(db: Reader, did: str) -> tuple[bytes, bytes] | None:
    """The head's CID and signed block."""
    rows = await db.rows("SELECT cid, block FROM repos WHERE did = $1", did)
    return rows[0] if rows else None


async def find_nodes(db: Reader, did: str, cids: Collection[bytes]) -> dict[bytes, bytes]:
    sql = "SELECT cid, block FROM blocks WHERE did = $1 AND cid = ANY($2::bytea[])"
    return dict(await db.rows(sql, did, list(cids)))


async def find_blocks(db: Reader, did: str, cids: Collection[bytes]) -> dict[bytes, bytes]:
    """Those of `cids` that are the repository's commit, or one of its nodes or records."""
    sql = " UNION ALL ".join(
        f"SELECT DISTINCT ON (cid) cid, block FROM {table}"
        " WHERE did = $1 AND cid = ANY($2::bytea[])"
        for table in ("repos", "blocks", "records")
    )
    return dict(await db.rows(sql, did, list(cids)))


async def scan_blocks(
    db: Reader, did: str, since: str, consume: Callable[[list[Row]], Awaitable[None]]
) -> None:
    """CIDs and blocks as of one moment: the commit first, then all later than `since`."""
    sql = """
        SELECT cid, block FROM repos WHERE did = $1
        UNION ALL SELECT cid, block FROM blocks WHERE did = $1 AND rev > $2
        UNION ALL SELECT cid, block FROM records WHERE did = $1 AND rev > $2"""
    await db.scan(Statement(sql, (did, since)), consume)


async def scan_nodes(db: Reader, did: str, consume: Callable[[list[Row]], Awaitable[None]]) -> None:
    await db.scan(Statement("SELECT cid, block FROM blocks WHERE did = $1", (did,)), consume)


async def scan_records(
    db: Reader, did: str, consume: Callable[[list[StoredRecord]], Awaitable[None]]
) -> None:
    async def convert(rows: list[Row]) -> None:
        await consume(list(map(StoredRecord._make, rows)))

    await db.scan(Statement(f"SELECT {_RECORD} FROM records r WHERE did = $1", (did,)), convert)


async def count_nodes_and_records(db: Reader, did: str) -> tuple[int, int]:
    sql = """SELECT (SELECT count(*) FROM blocks WHERE did = $1),
                    (SELECT count(*) FROM records WHERE did = $1)"""
    return (await db.rows(sql, did))[0]


async def repo_dids(db: Reader, *, after: str = "", limit: int = 1000) -> list[str]:
    sql = "SELECT did FROM repos WHERE did > $1 ORDER BY did LIMIT $2"
    return [row[0] for row in await db.rows(sql, after, limit)]
