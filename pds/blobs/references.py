"""Holds the blob references in new records to what was uploaded."""

from collections.abc import Sequence
from typing import Any

from eventstore.database import Reader
from pds.errors import Refusal
from pds.protocol import cbor
from pds.protocol.cid import format_cid
from pds.protocol.data import BlobRef, find_blobs
from projections.blob_queries import Blob, records_referring_to, usable_blobs

_PROFILE = "app.bsky.actor.profile"
_PRECEDENTS = 10


async def check_references(db: Reader, did: str, references: Sequence[BlobRef]) -> None:
    cids = {reference: format_cid(reference.cid) for reference in references}
    blobs = await usable_blobs(db, did, set(cids.values()))
    for reference, cid in cids.items():
        blob = blobs.get(cid)
        if blob is None:
            raise _not_found(cid)
        if (reference.mime_type, reference.size) == (blob.mime_type, blob.size):
            continue
        if await _has_precedent(db, blob, reference):
            continue
        if reference.mime_type != blob.mime_type:
            raise Refusal("InvalidMimeType", f"The type of the blob {cid} is {blob.mime_type}")
        raise Refusal("InvalidSize", f"The size of the blob {cid} is {blob.size} bytes")


async def upgrade_profile(db: Reader, did: str, collection: str, record: dict[str, Any]) -> None:
    """Apps send an old profile's pictures back in the legacy form, which a write would refuse."""
    for field in ("avatar", "banner") if collection == _PROFILE else ():
        picture = record.get(field)
        if isinstance(picture, dict) and picture.keys() == {"cid", "mimeType"}:
            for legacy in find_blobs(picture):
                cid = format_cid(legacy.cid)
                blob = (await usable_blobs(db, did, [cid])).get(cid)
                if blob is None:
                    raise _not_found(cid)
                record[field] = blob_json(cid, blob.mime_type, blob.size)


def blob_json(cid: str, mime_type: str, size: int) -> dict[str, Any]:
    return {"$type": "blob", "ref": {"$link": cid}, "mimeType": mime_type, "size": size}


async def _has_precedent(db: Reader, blob: Blob, reference: BlobRef) -> bool:
    """An imported record may describe a blob as its old server did, and must stay editable."""
    blocks = await records_referring_to(db, blob.did, blob.cid, _PRECEDENTS)
    return any(reference in find_blobs(cbor.decode_trusted(block)) for block in blocks)


def _not_found(cid: str) -> Refusal:
    return Refusal("BlobNotFound", f"Could not find blob: {cid}")
