"""A moderator's decision on one account's blob."""

from datetime import datetime

from eventstore.database import Reader
from pds.protocol.cid import Cid, format_cid
from projections.blob_queries import blob_takedown_ref
from schema.events.base import Actor
from schema.events.blobs import BlobRestored, BlobTakenDown


async def decide_blob_takedown(
    db: Reader, did: str, cid: Cid, ref: str | None, at: datetime, actor: Actor | None
) -> list[BlobTakenDown | BlobRestored]:
    """A `ref` of None lifts the takedown. The blob need not be here: it then cannot arrive."""
    if await blob_takedown_ref(db, did, format_cid(cid)) == ref:
        return []
    if ref is None:
        return [BlobRestored(did=did, at=at, actor=actor, cid=cid)]
    return [BlobTakenDown(did=did, at=at, actor=actor, cid=cid, ref=ref)]
