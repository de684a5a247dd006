"""Storing a blob whose bytes come from a backup or another server's files."""

from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from pathlib import Path

from pds.blobs.backend import Readable, StoreFailure
from pds.blobs.spool import spool
from pds.blobs.store import CHUNK_BYTES, BlobStore
from pds.errors import OperatorError
from pds.protocol.cid import Cid

_ANY_SIZE = 2**62  # It was accepted once, whatever the limit is today.


async def copy_in(
    store: BlobStore, spool_directory: Path, did: str, cid: Cid, source: Readable
) -> int | None:
    """The blob's size; or None, with nothing stored, if the bytes do not match `cid`."""

    async def chunks() -> AsyncIterator[bytes]:
        while chunk := source.read(CHUNK_BYTES):
            yield chunk

    async with spool(chunks(), spool_directory, _ANY_SIZE) as spooled:
        if spooled.cid != cid:
            return None
        await store.put(did, cid, spooled.path, may_link=True)
        return spooled.size


@contextmanager
def explaining_store_failures() -> Iterator[None]:
    """An operator is told the cause that clients are spared."""
    try:
        yield
    except StoreFailure as error:
        raise OperatorError(f"cannot use the blob store: {error.detail}") from None
