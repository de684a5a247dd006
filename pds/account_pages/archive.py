"""An account's data as downloads that are streamed, so that their size costs no memory."""

import zipfile
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import IO, cast

import msgspec

from eventstore.database import Reader
from pds.blobs.backend import BlobMissing
from pds.blobs.store import BlobReader, BlobStore
from pds.protocol.cid import parse_cid
from pds.sync.export import CHUNK_BYTES, exported
from projections.blob_queries import referenced_cids, usable_blobs
from projections.preferences import preferences_of

_BLOBS_AT_ONCE = 500


class _Outflow:
    """A file that cannot seek, which makes `zipfile` write straight through."""

    def __init__(self) -> None:
        self._written: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._written.append(data)
        return len(data)

    def flush(self) -> None:
        pass

    def take(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)


async def repository(db: Reader, did: str) -> AsyncGenerator[bytes, None]:
    async with exported(db, did) as file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk


async def full_archive(db: Reader, store: BlobStore, did: str) -> AsyncGenerator[bytes, None]:
    outflow = _Outflow()
    # Media does not compress, but some unzippers cannot read a streamed entry that is only stored.
    with zipfile.ZipFile(
        cast(IO[bytes], outflow), "w", zipfile.ZIP_DEFLATED, compresslevel=0
    ) as archive:
        archive.writestr(
            "preferences.json", msgspec.json.encode({"preferences": await preferences_of(db, did)})
        )
        with archive.open("repo.car", "w", force_zip64=True) as entry:
            async with aclosing(repository(db, did)) as chunks:
                async for chunk in chunks:
                    entry.write(chunk)
                    yield outflow.take()
        missing, after = [], ""
        while cids := await referenced_cids(db, did, since="", after=after, limit=_BLOBS_AT_ONCE):
            usable, after = await usable_blobs(db, did, cids), cids[-1]
            for cid in cids:
                reader = await _open(store, did, cid) if cid in usable else None
                if reader is None:
                    missing.append(cid)
                    continue
                huge = usable[cid].size > zipfile.ZIP64_LIMIT // 2
                with reader, archive.open(f"blobs/{cid}", "w", force_zip64=huge) as entry:
                    async for chunk in reader:
                        entry.write(chunk)
                        yield outflow.take()
        if missing:
            archive.writestr("missing-blobs.txt", "\n".join(missing) + "\n")
    yield outflow.take()


async def _open(store: BlobStore, did: str, cid: str) -> BlobReader | None:
    try:
        return await store.open(did, parse_cid(cid))
    except BlobMissing:
        return None
