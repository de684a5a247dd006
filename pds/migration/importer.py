"""Replaces an account's repository with one from a CAR file, in one append or not at all."""

from collections.abc import AsyncIterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import trio

from eventstore.connection import Row
from eventstore.database import Reader
from pds.blobs.spool import spool
from pds.errors import Unauthenticated
from pds.journal import Journal
from pds.keyring import Keyring
from pds.migration.import_events import import_events
from pds.migration.signers import Signers
from pds.migration.verification import Car, read_repo_car, verify_contents
from pds.protocol.cid import Cid
from pds.protocol.commit import sign_commit
from pds.protocol.tid import next_tid, tid_time
from pds.repo.commits import synced
from projections.accounts import Account
from projections.repo_queries import StoredRecord, scan_nodes, scan_records
from schema.events.base import AccountEvent, Actor
from schema.events.repo import RepoCommit

_READ_BYTES = 1024 * 1024
# Relays drop a rev that is further ahead, and every later one would have to exceed it.
_LONGEST_LEAD = timedelta(minutes=4)


@dataclass(slots=True)
class _Stored:
    """The repository as it stands."""

    records: dict[str, bytes] = field(default_factory=dict)
    nodes: set[bytes] = field(default_factory=set)
    blocks: dict[Cid, bytes] = field(default_factory=dict)

    async def add_records(self, records: list[StoredRecord]) -> None:
        for record in records:
            self.records[f"{record.collection}/{record.rkey}"] = record.cid
            self.blocks[Cid(record.cid)] = record.block

    async def add_nodes(self, rows: list[Row]) -> None:
        self.nodes.update(cid for cid, _ in rows)
        self.blocks.update(rows)


class Importer:
    def __init__(
        self,
        *,
        database: Reader,
        journal: Journal,
        keyring: Keyring,
        signers: Signers,
        spool_directory: Path,
        max_bytes: int,
    ) -> None:
        self._database = database
        self._journal = journal
        self._keyring = keyring
        self._signers = signers
        self._spool_directory = spool_directory
        self._max_bytes = max_bytes
        # An import is verified in memory, so each waits on disk until the one before is done.
        self._one_at_a_time = trio.Lock()

    async def receive(
        self, account: Account, chunks: AsyncIterable[bytes], actor: Actor | None
    ) -> None:
        async with (
            spool(chunks, self._spool_directory, self._max_bytes) as file,
            self._one_at_a_time,
        ):
            car = await trio.to_thread.run_sync(_read, file.path, account.did)
            await self._signers.check(account, car)
            await self._apply(account.did, car, actor)

    async def _apply(self, did: str, car: Car, actor: Actor | None) -> None:
        events: list[AccountEvent] = []
        decided_on = None

        async def decide(account: Account) -> list[AccountEvent]:
            nonlocal events, decided_on
            if account.takedown_ref is not None:
                raise Unauthenticated("AccountTakedown", "Account has been taken down")
            # Uploads and logins also move the stream on, and must not restart seconds of work.
            basis = (account.head, account.status, account.announced, account.signing_did_key)
            if basis != decided_on:
                events = await self._events(account, car, actor)
                decided_on = basis
            return events

        await self._journal.execute_on_account(did, decide)

    async def _events(self, account: Account, car: Car, actor: Actor | None) -> list[AccountEvent]:
        now = self._journal.clock.now()
        keeps_commit = _may_keep_commit(account, car, now)
        if car.commit.data == account.head.root and (
            not keeps_commit or car.commit.rev == account.head.rev
        ):
            return []
        stored = _Stored()
        await scan_nodes(self._database, account.did, stored.add_nodes)
        await scan_records(self._database, account.did, stored.add_records)
        commit_block = car.commit_block if keeps_commit else self._sign_anew(account, car, now)

        def verified_events() -> list[AccountEvent]:
            contents = verify_contents(car, stored.blocks, self._max_bytes)
            return [
                *import_events(
                    *(contents, commit_block, now, actor),
                    stored_records=stored.records,
                    stored_nodes=stored.nodes,
                )
            ]

        events = await trio.to_thread.run_sync(verified_events)
        if account.announced and account.status is None and isinstance(events[-1], RepoCommit):
            events.append(synced(events[-1]))
        return events

    def _sign_anew(self, account: Account, car: Car, now: datetime) -> bytes:
        latest = max(account.head.rev, car.commit.rev if _is_timely(car, now) else "")
        key = self._keyring.open_key(account.signing_key, account.did)
        return sign_commit(account.did, next_tid(now, latest), car.commit.data, key)


def _may_keep_commit(account: Account, car: Car, now: datetime) -> bool:
    """Activation signs the head again. Until then it may stay, if no published rev is higher."""
    moves_forward = not account.announced or car.commit.rev > account.head.rev
    return account.deactivated_at is not None and moves_forward and _is_timely(car, now)


def _is_timely(car: Car, now: datetime) -> bool:
    return tid_time(car.commit.rev) <= now + _LONGEST_LEAD


def _read(path: Path, did: str) -> Car:
    with path.open("rb") as file:
        return read_repo_car(iter(partial(file.read, _READ_BYTES), b""), did)
