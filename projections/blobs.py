"""Blobs, and the records that refer to them. The queries are in `blob_queries`."""

from base64 import b32encode
from collections.abc import Iterator

from eventstore.connection import Statement
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.blobs import (
    BlobRestored,
    BlobsExpired,
    BlobsPurged,
    BlobsRemoved,
    BlobTakenDown,
    BlobUploaded,
)
from schema.events.repo import RepoChange

_BLOBS = Table("blobs")
_REFERENCES = Table("record_blobs")
_TAKEDOWNS = Table("blob_takedowns")
_PURGES = Table("blob_purges")

view = Projection("blobs", version=1, tables=[_BLOBS, _REFERENCES, _TAKEDOWNS, _PURGES])

# An imported record can link to anything, but nothing else could ever be uploaded.
_SHA256_CID_BYTES = 36

_UPLOAD = """
    INSERT INTO blobs (did, cid, mime_type, size, uses, waiting_since, expired)
    SELECT $1::text, $2::text, $3::text, $4::bigint, count(*), $5::timestamptz, false
    FROM record_blobs WHERE did = $1::text AND cid = $2::text
    ON CONFLICT (did, cid) DO UPDATE
    SET mime_type = excluded.mime_type, waiting_since = excluded.waiting_since, expired = false"""
_RELEASE = """
    WITH gone AS (
        DELETE FROM record_blobs r USING unnest($2::text[], $3::text[]) AS path (collection, rkey)
        WHERE r.did = $1 AND r.collection = path.collection AND r.rkey = path.rkey
        RETURNING r.cid
    )
    UPDATE blobs b SET uses = uses - lost.count, released_at = $4::timestamptz
    FROM (SELECT cid, count(*) FROM gone GROUP BY cid) lost
    WHERE b.did = $1 AND b.cid = lost.cid"""
_REFER = """
    WITH added AS (
        INSERT INTO record_blobs (did, rev, collection, rkey, cid)
        SELECT $1::text, $2::text, * FROM unnest($3::text[], $4::text[], $5::text[])
        RETURNING cid
    )
    UPDATE blobs b SET uses = uses + gained.count, waiting_since = NULL
    FROM (SELECT cid, count(*) FROM added GROUP BY cid) gained
    WHERE b.did = $1::text AND b.cid = gained.cid"""
_EXPIRE = "UPDATE blobs SET expired = true WHERE did = $1 AND cid = ANY($2::text[])"
_REMOVE = "DELETE FROM blobs WHERE did = $1 AND cid = ANY($2::text[])"


@view.on(BlobUploaded)
def _uploaded(event: BlobUploaded) -> Iterator[Change]:
    yield Statement(_UPLOAD, (event.did, _text(event.cid), event.mime_type, event.size, event.at))


@view.on(RepoChange)
def _records_changed(event: RepoChange) -> Iterator[Change]:
    replaced = [(w.collection, w.rkey) for w in event.writes if w.prev is not None]
    if replaced:
        yield Statement(_RELEASE, (event.did, *map(list, zip(*replaced, strict=True)), event.at))
    references = [
        (write.collection, write.rkey, _text(cid))
        for write in event.writes
        for cid in write.blobs
        if len(cid) == _SHA256_CID_BYTES
    ]
    if references:
        yield Statement(_REFER, (event.did, event.rev, *map(list, zip(*references, strict=True))))


@view.on(BlobsExpired)
def _expired(event: BlobsExpired) -> Iterator[Change]:
    yield Statement(_EXPIRE, (event.did, list(map(_text, event.cids))))


@view.on(BlobsRemoved)
def _removed(event: BlobsRemoved) -> Iterator[Change]:
    yield Statement(_REMOVE, (event.did, list(map(_text, event.cids))))


@view.on(BlobTakenDown)
def _taken_down(event: BlobTakenDown) -> Iterator[Change]:
    yield _TAKEDOWNS.upsert({"did": event.did, "cid": _text(event.cid)}, ref=event.ref)


@view.on(BlobRestored)
def _restored(event: BlobRestored) -> Iterator[Change]:
    yield _TAKEDOWNS.delete(did=event.did, cid=_text(event.cid))


@view.on(AccountDeleted)
def _erased(event: AccountDeleted) -> Iterator[Change]:
    yield from (table.delete(did=event.did) for table in (_BLOBS, _REFERENCES, _TAKEDOWNS))
    yield _PURGES.upsert({"did": event.did})


@view.on(BlobsPurged)
def _purged(event: BlobsPurged) -> Iterator[Change]:
    yield _PURGES.delete(did=event.did)


def _text(cid: bytes) -> str:
    return "b" + b32encode(cid).decode().rstrip("=").lower()
