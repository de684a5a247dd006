"""The part of `pds verify` that compares the blob store with the log."""

from eventstore.database import Reader
from eventstore.tasks import open_plain_nursery
from pds.blobs.backend import StoreFailure
from pds.blobs.store import BlobStore
from pds.protocol.cid import parse_cid
from projections.blob_queries import Blob, is_stored, stored_blobs

_AT_ONCE = 200


async def find_blob_faults(db: Reader, store: BlobStore) -> list[str]:
    """Compares sizes, so that it need not read a whole store back."""
    faults: list[str] = []

    async def check(blob: Blob) -> None:
        size = await store.size(blob.did, parse_cid(blob.cid))
        # It may have been collected since the page was read.
        if size != blob.size and await is_stored(db, blob.did, blob.cid):
            problem = "is missing" if size is None else f"has {size} bytes, not {blob.size}"
            faults.append(f"blob store: {blob.cid} of {blob.did} {problem}")

    after = ("", "")
    try:
        while page := await stored_blobs(db, after=after, limit=_AT_ONCE):
            async with open_plain_nursery() as nursery:
                for blob in page:
                    nursery.start_soon(check, blob)
            after = (page[-1].did, page[-1].cid)
    except StoreFailure as failure:
        faults.append(f"blob store: it cannot be read: {failure.detail}")
    return sorted(faults)
