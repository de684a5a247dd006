"""Removing the bytes of blobs that nothing needs any more."""

from datetime import datetime

import trio

from eventstore.database import Reader
from pds.blobs.settings import BlobSettings
from pds.blobs.spool import remove_abandoned
from pds.blobs.store import BlobStore
from pds.journal import Journal
from pds.protocol.cid import Cid, format_cid, parse_cid
from pds.reactors import Reactor
from projections import blob_queries
from schema.events.accounts import AccountDeleted
from schema.events.base import SERVER
from schema.events.blobs import BlobsExpired, BlobsPurged, BlobsRemoved

_BATCH = 100
_POLL_SECONDS = 60
_SWEEP_SECONDS = 3600


class Collector:
    def __init__(
        self, database: Reader, journal: Journal, store: BlobStore, settings: BlobSettings
    ) -> None:
        self._database = database
        self._journal = journal
        self._store = store
        self._settings = settings

    def reactors(self) -> list[Reactor]:
        return [
            Reactor(
                name="blob collection",
                due=lambda now: blob_queries.dids_with_collectable_blobs(
                    self._database, *self._cutoffs(now)
                ),
                run=self._collect,
                poll_seconds=_POLL_SECONDS,
            ),
            Reactor(
                name="blob purge",
                due=lambda now: blob_queries.dids_to_purge(self._database),
                run=self._purge,
                wakes_on=(AccountDeleted,),
            ),
        ]

    async def sweep_spool(self) -> None:
        """Each machine has a spool of its own, so this is no job for the leader alone."""
        while True:
            await trio.to_thread.run_sync(remove_abandoned, self._settings.spool_directory)
            await trio.sleep(_SWEEP_SECONDS)

    async def _collect(self, did: str) -> None:
        """Marking blobs first keeps records and uploads away from them while their bytes go."""
        while cids := await self._expire_some(did):
            for cid in cids:
                await self._store.delete(did, cid)
            await self._note_removed(did, cids)

    async def _expire_some(self, did: str) -> tuple[Cid, ...]:
        found: dict[str, bool] = {}

        async def decide() -> list[BlobsExpired]:
            nonlocal found
            now = self._journal.clock.now()
            found = await blob_queries.collectable_blobs(
                self._database, *self._cutoffs(now), did, _BATCH
            )
            cids = tuple(parse_cid(cid) for cid, expired in found.items() if not expired)
            return [BlobsExpired(did=did, at=now, actor=SERVER, cids=cids)] if cids else []

        await self._journal.execute(did, decide)
        return tuple(map(parse_cid, found))

    async def _note_removed(self, did: str, cids: tuple[Cid, ...]) -> None:
        async def decide() -> list[BlobsRemoved]:
            # If the account was deleted meanwhile, nothing more may be recorded of its blobs.
            expired = await blob_queries.expired_among(self._database, did, map(format_cid, cids))
            now, gone = self._journal.clock.now(), tuple(map(parse_cid, expired))
            return [BlobsRemoved(did=did, at=now, actor=SERVER, cids=gone)] if gone else []

        await self._journal.execute(did, decide)

    async def _purge(self, did: str) -> None:
        async def decide() -> list[BlobsPurged]:
            if not await blob_queries.awaits_purge(self._database, did):
                return []
            return [BlobsPurged(did=did, at=self._journal.clock.now(), actor=SERVER)]

        if await blob_queries.awaits_purge(self._database, did):
            await self._store.delete_account(did)
            await self._journal.execute(did, decide)

    def _cutoffs(self, now: datetime) -> tuple[datetime, datetime]:
        return now - self._settings.upload_grace, now - self._settings.retention
