"""Taking a blob in: its bytes first, then the event that says they are there."""

from collections.abc import AsyncIterable

import trio

from eventstore.database import Reader
from pds.blobs.media_types import sniffed_type
from pds.blobs.settings import BlobSettings
from pds.blobs.spool import Spooled, spool
from pds.blobs.store import BlobStore
from pds.errors import InvalidRequest, Overloaded
from pds.journal import AccountNotFound, Journal
from pds.protocol.cid import format_cid
from projections.accounts import Account
from projections.blob_queries import blob_takedown_ref, is_being_removed, usable_blobs
from schema.events.base import Actor
from schema.events.blobs import BlobUploaded

_ATTEMPTS = 40
_PAUSE_SECONDS = 0.25


class _RemovalInTheWay(Exception):
    """An earlier copy of the same blob is being removed, or just was, along with the new one."""


class Uploads:
    def __init__(
        self, database: Reader, journal: Journal, store: BlobStore, settings: BlobSettings
    ) -> None:
        self.limit = settings.upload_limit
        self._database = database
        self._journal = journal
        self._store = store
        self._directory = settings.spool_directory

    async def receive(
        self,
        account: Account,
        chunks: AsyncIterable[bytes],
        declared_type: str,
        actor: Actor | None,
    ) -> BlobUploaded:
        async with spool(chunks, self._directory, self.limit) as file:
            mime_type = sniffed_type(file.head) or declared_type
            for _ in range(_ATTEMPTS):
                try:
                    return await self._keep(account, file, mime_type, actor)
                except _RemovalInTheWay:
                    await trio.sleep(_PAUSE_SECONDS)
        raise Overloaded("An earlier copy of this blob is being removed; try again shortly")

    async def _keep(
        self, before: Account, file: Spooled, mime_type: str, actor: Actor | None
    ) -> BlobUploaded:
        did, cid = before.did, format_cid(file.cid)

        async def decide(account: Account) -> list[BlobUploaded]:
            # A removal is announced by events, so an unchanged stream means that none came between.
            if account.version != before.version:
                await self._check_may_store(did, cid)
                if await self._store.size(did, file.cid) is None:
                    raise _RemovalInTheWay
            known = (await usable_blobs(self._database, did, [cid])).get(cid)
            uploaded = BlobUploaded(
                did=did,
                at=self._journal.clock.now(),
                actor=actor,
                cid=file.cid,
                # Records already state the type of a blob that is in use.
                mime_type=known.mime_type if known and known.uses else mime_type,
                size=file.size,
            )
            return [uploaded]

        await self._check_may_store(did, cid)
        await self._store.put(did, file.cid, file.path, may_link=True)
        try:
            return (await self._journal.execute_on_account(did, decide))[0]
        except AccountNotFound:
            await self._store.delete(did, file.cid)  # Its account's purge may already be over.
            raise

    async def _check_may_store(self, did: str, cid: str) -> None:
        if await blob_takedown_ref(self._database, did, cid) is not None:
            raise InvalidRequest("This blob was taken down and cannot be uploaded again")
        if await is_being_removed(self._database, did, cid):
            raise _RemovalInTheWay
