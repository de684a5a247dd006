"""Blob bytes by account and CID, on disk or in S3."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Self, TypeVar

import trio

from pds.blobs.backend import Backend, Readable, StoreFailure
from pds.blobs.disk import DiskBackend
from pds.blobs.settings import BlobSettings, S3Settings
from pds.protocol.cid import Cid, format_cid

logger = logging.getLogger(__name__)

T = TypeVar("T")

CHUNK_BYTES = 256 * 1024
# Threads of its own, so that a stalled store cannot starve other work of them.
_THREADS = 16


class BlobStore:
    """Any method raises StoreFailure when the disk or the bucket cannot be used."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._threads = trio.CapacityLimiter(_THREADS)

    @classmethod
    def from_settings(cls, settings: BlobSettings) -> Self:
        if isinstance(settings.location, S3Settings):
            from pds.blobs.s3 import S3Backend  # boto3 is slow to import.

            return cls(S3Backend(settings.location, _THREADS))
        return cls(DiskBackend(settings.location))

    async def put(self, did: str, cid: Cid, source: Path, *, may_link: bool = False) -> None:
        """Store a file's bytes, whole and durably. The caller vouches that they match `cid`.

        With `may_link` the store may share the file, which must then never be written to again.
        """
        await self._run(lambda: self._backend.put(did, format_cid(cid), source, may_link=may_link))

    async def open(self, did: str, cid: Cid) -> "BlobReader":
        """Raises BlobMissing if the bytes are not there."""
        return BlobReader(self, await self._run(lambda: self._backend.open(did, format_cid(cid))))

    async def size(self, did: str, cid: Cid) -> int | None:
        return await self._run(lambda: self._backend.size(did, format_cid(cid)))

    async def delete(self, did: str, cid: Cid) -> None:
        await self._run(lambda: self._backend.delete(did, format_cid(cid)))

    async def delete_account(self, did: str) -> None:
        await self._run(lambda: self._backend.delete_account(did))

    async def _run(self, work: Callable[[], T]) -> T:
        try:
            return await trio.to_thread.run_sync(work, limiter=self._threads)
        except OSError as error:
            logger.error("The blob store failed: %s", error)
            raise StoreFailure(str(error)) from error


class BlobReader:
    """An open blob: iterate over it for its bytes, inside `with` so that it is closed."""

    def __init__(self, store: BlobStore, source: Readable) -> None:
        self._store = store
        self._source = source

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._source.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bytes:
        if chunk := await self._store._run(lambda: self._source.read(CHUNK_BYTES)):
            return chunk
        raise StopAsyncIteration
