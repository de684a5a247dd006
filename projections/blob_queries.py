"""Reading blobs' metadata. CIDs are in their text form."""

from collections.abc import Collection, Iterable
from datetime import datetime
from typing import NamedTuple

from eventstore.database import Reader


class Blob(NamedTuple):
    did: str
    cid: str
    mime_type: str
    size: int
    uses: int


class BlobCounts(NamedTuple):
    expected: int  # That records refer to.
    present: int  # In use, or uploaded and awaiting a record.


_BLOB = "SELECT did, cid, mime_type, size, uses FROM blobs b"
_NOT_TAKEN_DOWN = "NOT EXISTS (SELECT FROM blob_takedowns t WHERE t.did = b.did AND t.cid = b.cid)"
# $1 and $2 are the latest upload and release that have run out of time.
_COLLECTABLE = f"""
    (uses = 0 OR expired) AND (expired OR (
        coalesce(waiting_since <= $1::timestamptz, true)
        AND coalesce(released_at <= $2::timestamptz, true) AND {_NOT_TAKEN_DOWN}))"""


async def usable_blobs(db: Reader, did: str, cids: Collection[str]) -> dict[str, Blob]:
    """Those that a record may refer to, whether or not one does."""
    sql = f"{_BLOB} WHERE did = $1 AND cid = ANY($2::text[]) AND NOT expired AND {_NOT_TAKEN_DOWN}"
    return {row[1]: Blob._make(row) for row in await db.rows(sql, did, list(cids))}


async def stored_blobs(
    db: Reader, *, after: tuple[str, str] = ("", ""), limit: int = 1000
) -> list[Blob]:
    """Every blob whose bytes the store must hold, in order of DID and CID."""
    sql = f"{_BLOB} WHERE (did, cid) > ($1, $2) AND NOT expired ORDER BY did, cid LIMIT $3"
    return list(map(Blob._make, await db.rows(sql, *after, limit)))


async def is_stored(db: Reader, did: str, cid: str) -> bool:
    sql = "SELECT true FROM blobs WHERE did = $1 AND cid = $2 AND NOT expired"
    return bool(await db.rows(sql, did, cid))


async def is_being_removed(db: Reader, did: str, cid: str) -> bool:
    sql = """SELECT true FROM blobs WHERE did = $1 AND cid = $2 AND expired
             UNION ALL SELECT true FROM blob_purges WHERE did = $1"""
    return bool(await db.rows(sql, did, cid))


async def blob_takedown_ref(db: Reader, did: str, cid: str) -> str | None:
    sql = "SELECT ref FROM blob_takedowns WHERE did = $1 AND cid = $2"
    ref: str | None = await db.value(sql, did, cid)
    return ref


async def records_referring_to(db: Reader, did: str, cid: str, limit: int) -> list[bytes]:
    sql = """SELECT block FROM record_blobs b JOIN records USING (did, collection, rkey)
             WHERE did = $1 AND b.cid = $2 LIMIT $3"""
    return [row[0] for row in await db.rows(sql, did, cid, limit)]


async def referenced_cids(db: Reader, did: str, *, since: str, after: str, limit: int) -> list[str]:
    sql = """SELECT DISTINCT cid FROM record_blobs WHERE did = $1 AND rev > $2 AND cid > $3
             ORDER BY cid LIMIT $4"""
    return [row[0] for row in await db.rows(sql, did, since, after, limit)]


async def missing_blobs(db: Reader, did: str, *, after: str, limit: int) -> list[tuple[str, str]]:
    """Each one's CID, with the path of a record that refers to it."""
    sql = """
        SELECT DISTINCT ON (cid) cid, collection || '/' || rkey FROM record_blobs r
        WHERE did = $1 AND cid > $2
          AND NOT EXISTS (SELECT FROM blobs b WHERE b.did = $1 AND b.cid = r.cid AND NOT expired)
        ORDER BY cid, collection, rkey LIMIT $3"""
    return await db.rows(sql, did, after, limit)


async def count_blobs(db: Reader, did: str) -> BlobCounts:
    sql = """
        SELECT (SELECT count(DISTINCT cid) FROM record_blobs WHERE did = $1),
               (SELECT count(*) FROM blobs WHERE did = $1 AND NOT expired
                  AND (uses > 0 OR waiting_since > coalesce(released_at, '-infinity')))"""
    return BlobCounts._make((await db.rows(sql, did))[0])


async def dids_with_collectable_blobs(
    db: Reader, uploaded_by: datetime, released_by: datetime
) -> list[str]:
    sql = f"SELECT DISTINCT did FROM blobs b WHERE {_COLLECTABLE}"
    return [row[0] for row in await db.rows(sql, uploaded_by, released_by)]


async def collectable_blobs(
    db: Reader, uploaded_by: datetime, released_by: datetime, did: str, limit: int
) -> dict[str, bool]:
    """Each one's CID, and whether it has already been marked as expired."""
    sql = f"SELECT cid, expired FROM blobs b WHERE did = $3 AND {_COLLECTABLE} LIMIT $4"
    return dict(await db.rows(sql, uploaded_by, released_by, did, limit))


async def expired_among(db: Reader, did: str, cids: Iterable[str]) -> list[str]:
    sql = "SELECT cid FROM blobs WHERE did = $1 AND cid = ANY($2::text[]) AND expired"
    return [row[0] for row in await db.rows(sql, did, list(cids))]


async def dids_to_purge(db: Reader) -> list[str]:
    return [row[0] for row in await db.rows("SELECT did FROM blob_purges")]


async def awaits_purge(db: Reader, did: str) -> bool:
    return bool(await db.rows("SELECT true FROM blob_purges WHERE did = $1", did))


async def all_missing_blobs(db: Reader) -> list[tuple[str, str, str]]:
    """As `missing_blobs`, for every account and with its DID first."""
    sql = """
        SELECT DISTINCT ON (did, cid) did, cid, collection || '/' || rkey FROM record_blobs r
        WHERE NOT EXISTS (SELECT FROM blobs b WHERE b.did = r.did AND b.cid = r.cid AND NOT expired)
        ORDER BY did, cid, collection, rkey"""
    return await db.rows(sql)
