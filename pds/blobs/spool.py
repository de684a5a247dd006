"""Receives a stream into a temporary file, so that memory stays flat whatever its size."""

import hashlib
import logging
import tempfile
import time
from collections.abc import AsyncIterable, AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import trio

from pds.blobs.backend import StoreFailure
from pds.blobs.media_types import SNIFF_BYTES
from pds.errors import InvalidRequest, TooLarge
from pds.protocol.cid import Cid, raw_cid_from_digest
from pds.xrpc.request import Request

logger = logging.getLogger(__name__)

_SUFFIX = ".upload"
_WRITE_BYTES = 1024 * 1024
_ABANDONED_AFTER_SECONDS = 24 * 3600


@dataclass(frozen=True, slots=True)
class Spooled:
    path: Path
    cid: Cid
    size: int
    head: bytes


@asynccontextmanager
async def spool(
    chunks: AsyncIterable[bytes], directory: Path, limit: int
) -> AsyncIterator[Spooled]:
    """The file lasts until the block ends."""
    with _disk_errors():
        await trio.Path(directory).mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor, name = tempfile.mkstemp(suffix=_SUFFIX, dir=directory)
    digest, size, head, pending = hashlib.sha256(), 0, b"", bytearray()

    def write_pending() -> None:
        digest.update(pending)
        with _disk_errors():
            while pending:
                del pending[: file.write(pending)]

    try:
        with open(descriptor, "wb", buffering=0) as file:  # noqa: ASYNC230 (it is already open)
            async for chunk in chunks:
                size += len(chunk)
                if size > limit:
                    raise TooLarge(f"The upload is over this server's limit of {limit} bytes")
                head += chunk[: SNIFF_BYTES - len(head)]
                pending += chunk
                if len(pending) >= _WRITE_BYTES:
                    await trio.to_thread.run_sync(write_pending)
            await trio.to_thread.run_sync(write_pending)
        yield Spooled(Path(name), raw_cid_from_digest(digest.digest()), size, head)
    finally:
        with trio.CancelScope(shield=True):
            await trio.Path(name).unlink(missing_ok=True)


def file_body(request: Request, limit: int) -> AsyncIterable[bytes]:
    """A compressed body is refused, or it would be taken for the file itself."""
    if request.headers.get("content-encoding", "").strip().lower() not in ("", "identity"):
        raise InvalidRequest("Send the file as it is, without a Content-Encoding")
    return request.chunks(limit)


def remove_abandoned(directory: Path) -> None:
    """Remove what killed processes left behind."""
    for path in directory.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _ABANDONED_AFTER_SECONDS:
                path.unlink()


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        logger.error("An upload could not be written: %s", error)
        raise StoreFailure(str(error)) from error
