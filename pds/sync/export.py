"""A repository as a CAR file."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from tempfile import SpooledTemporaryFile
from typing import IO

from eventstore.connection import Row
from eventstore.database import Reader
from pds.errors import Refusal
from pds.protocol.car import car_block, car_header
from projections.repo_queries import scan_blocks

CAR = "application/vnd.ipld.car"
CHUNK_BYTES = 256 * 1024
_IN_MEMORY_BYTES = 4_000_000


@asynccontextmanager
async def exported(db: Reader, did: str, since: str | None = None) -> AsyncIterator[IO[bytes]]:
    """A file at its start. Going through one keeps a slow client from holding a connection."""
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:

        async def write(rows: list[Row]) -> None:
            if not file.tell():
                file.write(car_header(rows[0][0]))
            file.write(b"".join([car_block(cid, block) for cid, block in rows]))

        await scan_blocks(db, did, since or "", write)
        if not file.tell():
            raise Refusal("RepoNotFound", f"Could not find repo for DID: {did}")
        file.seek(0)
        yield file
