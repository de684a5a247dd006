"""Taking a backup of a server that may be serving meanwhile."""

import hashlib
import tempfile
from dataclasses import dataclass
from pathlib import Path

from eventstore.database import Database, Reader
from eventstore.locks import Lock, hold
from eventstore.log import END, Entry, EventLog
from pds import __version__
from pds.backup.format import Manifest, Mark
from pds.backup.reader import Archive
from pds.backup.sealing import SealedSecrets
from pds.backup.server_secrets import keyring_of
from pds.backup.writer import ArchiveWriter, whole_file
from pds.blobs.backend import BlobMissing
from pds.blobs.store import BlobStore
from pds.clock import Clock
from pds.errors import OperatorError
from pds.protocol.cid import Cid, format_cid, raw_cid_from_digest
from projections.blob_queries import is_stored
from projections.projection import events_of
from projections.rebuild import Progress
from schema.events.blobs import BlobUploaded

_IN_MEMORY_BYTES = 8 << 20
_PAGE = 500


@dataclass(frozen=True)
class Outcome:
    manifest: Manifest
    unreadable_blobs: list[str]


@dataclass(frozen=True, kw_only=True)
class Backup:
    database: Database
    store: BlobStore
    clock: Clock
    hostname: str
    master_secret: str
    secrets: SealedSecrets

    async def write(self, path: Path, previous: Archive | None, progress: Progress) -> Outcome:
        base = previous.manifest.head if previous else None
        if previous and base != await _mark(self.database, previous.manifest.head.position):
            raise OperatorError(
                f"{previous.path} is not a backup of this log as it stands; take a full backup"
            )
        async with self.database.dedicated() as guard:
            # A table that a replay swapped in would look incomplete from an older snapshot.
            await hold(guard, Lock.REBUILD, shared=True)
            with whole_file(path) as file:
                writer = ArchiveWriter(file, self.secrets)
                blobs = _BlobCopier(writer, self.store, path.parent, base.position if base else 0)
                return await self._fill(writer, blobs, base, progress)

    async def _fill(
        self, writer: ArchiveWriter, blobs: "_BlobCopier", base: Mark | None, progress: Progress
    ) -> Outcome:
        """Blobs come first, since the store has no snapshots.

        If one has gone since the log's snapshot, a later snapshot knows of its removal; so the
        copying goes on from there, until a snapshot's blobs are all accounted for.
        """
        while True:
            async with self.database.snapshot() as snapshot:
                if await blobs.catch_up(snapshot):
                    manifest = await self._finish(writer, snapshot, base, blobs.count, progress)
                    return Outcome(manifest, await blobs.unreadable(snapshot))

    async def _finish(
        self,
        writer: ArchiveWriter,
        snapshot: Reader,
        base: Mark | None,
        blobs: int,
        progress: Progress,
    ) -> Manifest:
        if await keyring_of(snapshot, self.master_secret) is None:
            raise OperatorError("the master secret changed during the backup; run it again")
        log, events = EventLog(snapshot), 0

        async def add(entries: list[Entry]) -> None:
            nonlocal events
            writer.add_rows(entries)
            events += len(entries)
            progress(len(entries))

        await log.scan(add, after=base.position if base else 0)
        head = await _mark(snapshot, await log.head())
        assert head is not None  # The keyring is an event.
        manifest = Manifest(
            created_at=self.clock.now(),
            software=__version__,
            hostname=self.hostname,
            after=base,
            head=head,
            events=events,
            blobs=blobs,
        )
        writer.finish(manifest)
        return manifest


class _BlobCopier:
    def __init__(self, writer: ArchiveWriter, store: BlobStore, scratch: Path, after: int) -> None:
        self._writer = writer
        self._store = store
        self._scratch = scratch
        self._position = after
        self._copied: set[bytes] = set()
        self._failed: set[tuple[str, str]] = set()

    @property
    def count(self) -> int:
        return len(self._copied)

    async def catch_up(self, snapshot: Reader) -> bool:
        """Copy what was uploaded since the last call. False if a blob could not be read."""
        log, complete = EventLog(snapshot), True
        names = [BlobUploaded.NAME]
        while found := await log.sizes(names, after=self._position, until=END, limit=_PAGE):
            for event in events_of(await log.read_at([position for position, _ in found])):
                assert isinstance(event, BlobUploaded)
                complete &= await self._copy_once(snapshot, event.did, Cid(event.cid))
            self._position = found[-1][0]
        return complete

    async def unreadable(self, snapshot: Reader) -> list[str]:
        failed = sorted(self._failed)
        return [f"{did} {cid}" for did, cid in failed if await is_stored(snapshot, did, cid)]

    async def _copy_once(self, snapshot: Reader, did: str, cid: Cid) -> bool:
        # Millions of these are kept, so they are short.
        key = hashlib.blake2b(did.encode() + cid, digest_size=16).digest()
        name = format_cid(cid)
        if key in self._copied or not await is_stored(snapshot, did, name):
            return True
        if not await self._copy(did, cid):
            self._failed.add((did, name))
            return False
        self._copied.add(key)
        self._failed.discard((did, name))
        return True

    async def _copy(self, did: str, cid: Cid) -> bool:
        digest = hashlib.sha256()
        with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(self._scratch)) as content:
            try:
                with await self._store.open(did, cid) as source:
                    async for chunk in source:
                        digest.update(chunk)
                        content.write(chunk)
            except BlobMissing:
                return False
            if raw_cid_from_digest(digest.digest()) != cid:
                return False
            self._writer.add_blob(did, format_cid(cid), content)
        return True


async def _mark(reader: Reader, position: int) -> Mark | None:
    entries = await EventLog(reader).read_at([position])
    return Mark(position, entries[0].time) if entries else None
