"""Restoring a chain of backups. It is one transaction: a server is either whole or absent."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from eventstore.appender import PLAN_BY_KEY
from eventstore.connection import Connection
from eventstore.database import Database
from eventstore.loading import begin_loading, finish_loading, load
from eventstore.log import Entry, EventLog
from pds.backup.cutoff import Cutoff
from pds.backup.reader import Archive
from pds.backup.resync import each_page_of_accounts, last_possible_seq, reannouncement
from pds.backup.server_secrets import keyring_of, put_back
from pds.blobs.copying import copy_in
from pds.blobs.store import BlobStore
from pds.clock import Clock
from pds.config.secrets import MASTER_SECRET, Secrets
from pds.errors import OperatorError
from pds.history.moment import Moment
from pds.keyring import Keyring
from pds.protocol.cid import parse_cid
from projections.accounts import Account
from projections.blob_queries import is_stored, stored_blobs
from projections.projection import Projector, all_projections, events_of
from projections.rebuild import Progress
from schema.codec import encode_event
from schema.events.base import OPERATOR, Event
from schema.events.blobs import BlobsRemoved
from schema.events.keyring import KeyringSealed
from schema.events.operations import ServerRewound


@dataclass
class Outcome:
    events: int = 0
    position: int = 0
    blobs: int = 0
    accounts: int = 0
    seq_above: int = 0
    missing_blobs: list[str] = field(default_factory=list)
    erased_later: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Restore:
    chain: Sequence[Archive]
    until: Moment | None
    sealed_settings: Mapping[str, str]
    secrets: Secrets
    store: BlobStore
    spool_directory: Path
    clock: Clock

    async def run(self, database: Database, progress: Progress) -> Outcome:
        """`database` has its tables, and no events."""
        outcome = Outcome()
        async with database.dedicated(PLAN_BY_KEY) as connection:
            await begin_loading(connection)
            if await EventLog(connection).head():
                raise OperatorError("a server was started on this database meanwhile")
            log = _LoadedLog(connection)
            await self._load_log(log, outcome, progress)
            keyring = await keyring_of(connection, self.sealed_settings[MASTER_SECRET])
            if keyring is None:
                raise OperatorError("the master secret in the backup does not open its log")
            await self._put_blobs(connection)

            head = self.chain[-1].manifest.head
            log.head = outcome.seq_above = last_possible_seq(head, self.clock.now())
            await log.append([ServerRewound(at=self.clock.now(), actor=OPERATOR)])
            await self._adopt_master_secret(log, keyring)
            await self._account_for_blobs(connection, log, outcome)

            async def reannounce(accounts: list[Account]) -> None:
                now = self.clock.now()
                await log.append([e for a in accounts for e in reannouncement(a, keyring, now)])

            outcome.accounts = await each_page_of_accounts(connection, reannounce)
            put_back(self.sealed_settings, self.secrets)  # The log is of no use without them.
            await finish_loading(connection, log.head)
        return outcome

    async def _load_log(self, log: "_LoadedLog", outcome: Outcome, progress: Progress) -> None:
        cutoff = Cutoff(self.until)
        for archive in self.chain:
            for entries in archive.rows():
                outcome.events += await log.load(cutoff.keep(entries))
                progress(len(entries))
        outcome.position, outcome.erased_later = cutoff.position, cutoff.erased_later
        # Only now: an increment erases the accounts deleted since, from the backups before it.
        await log.project(progress)

    async def _put_blobs(self, connection: Connection) -> None:
        for archive in self.chain:
            for did, name, content in archive.blobs():
                if await is_stored(connection, did, name):
                    await copy_in(self.store, self.spool_directory, did, parse_cid(name), content)

    async def _account_for_blobs(
        self, connection: Connection, log: "_LoadedLog", outcome: Outcome
    ) -> None:
        """Record those that neither the backup nor the store has, so owners can upload them."""
        after = ("", "")
        while blobs := await stored_blobs(connection, after=after):
            missing = defaultdict(list)
            for blob in blobs:
                if await self.store.size(blob.did, cid := parse_cid(blob.cid)) is None:
                    missing[blob.did].append(cid)
                    outcome.missing_blobs.append(f"{blob.did} {blob.cid}")
                else:
                    outcome.blobs += 1
            now = self.clock.now()
            await log.append(
                [
                    BlobsRemoved(did=did, at=now, actor=OPERATOR, cids=tuple(cids))
                    for did, cids in missing.items()
                ]
            )
            after = (blobs[-1].did, blobs[-1].cid)

    async def _adopt_master_secret(self, log: "_LoadedLog", keyring: Keyring) -> None:
        """A server that was given a master secret of its own must be able to start with it."""
        own = self.secrets.find(MASTER_SECRET)
        if own is not None and own != self.sealed_settings[MASTER_SECRET]:
            data_key = keyring.sealed_under(own)
            await log.append(
                [KeyringSealed(at=self.clock.now(), actor=OPERATOR, data_key=data_key)]
            )


class _LoadedLog:
    """The log inside the restore's transaction, where the journal cannot reach."""

    def __init__(self, connection: Connection) -> None:
        self.head = 0
        self._connection = connection
        self._log = EventLog(connection)
        self._projector = Projector(all_projections())
        self._batch_sizes: list[int] = []

    async def load(self, entries: Sequence[Entry]) -> int:
        if entries:
            await load(self._connection, entries)
            self._batch_sizes.append(len(entries))
        return len(entries)

    async def project(self, progress: Progress) -> None:
        """Fill the tables, in the batches of bounded size that the log was loaded in."""
        position = 0
        for size in self._batch_sizes:
            entries = await self._log.read(position, limit=size)
            await self._connection.pipeline(self._projector.project(events_of(entries)))
            position = entries[-1].position
            progress(size)

    async def append(self, events: Sequence[Event]) -> None:
        versions: dict[str, int] = {}
        entries = []
        for event in events:
            stream = event.stream
            versions[stream] = (versions.get(stream) or await self._log.version(stream)) + 1
            self.head += 1
            entries.append(
                Entry(
                    *(self.head, stream, versions[stream], event.NAME, event.VERSION),
                    *(encode_event(event), event.ERASABLE, event.ERASES, event.at),
                )
            )
        await load(self._connection, entries)
        await self._connection.pipeline(self._projector.project(events))
