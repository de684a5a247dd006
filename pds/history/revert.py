"""Undoing writes by new commits. The log keeps what was undone, so a revert can be reverted."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice

from eventstore.database import Reader
from eventstore.log import Entry, EventLog
from pds.errors import InvalidRequest
from pds.journal import Journal
from pds.protocol import cbor
from pds.protocol.cid import format_cid
from pds.repo.commits import MAX_WRITES
from pds.repo.records import Record, adopt_record
from pds.repo.writer import RepoWriter
from projections.accounts import Account
from projections.blob_queries import usable_blobs
from projections.projection import events_of
from schema.events.base import OPERATOR, Actor
from schema.events.repo import RepoChange, RepoCommit


@dataclass(frozen=True, slots=True)
class Undo:
    path: str
    current: bytes | None
    """The CID that the key holds now."""
    earlier: Record | None

    @property
    def action(self) -> str:
        if self.earlier is None:
            return "delete"
        return "recreate" if self.current is None else "restore"


@dataclass(frozen=True, slots=True)
class Plan:
    head: int
    """Where the log ended when the plan was made."""
    undos: list[Undo]
    writers: Counter[Actor | None]
    """For each credential, how many of those records it was the last to write."""


@dataclass(slots=True)
class Outcome:
    commits: int = 0
    reverted: int = 0
    changed_meanwhile: list[str] = field(default_factory=list)
    too_large: list[str] = field(default_factory=list)


async def plan_revert(db: Reader, did: str, position: int, collections: Sequence[str]) -> Plan:
    """What would put the records back as they were. No `collections` means all of them."""
    log = EventLog(db)
    head = await log.head()
    then: dict[str, bytes | None] = {}
    now: dict[str, tuple[bytes | None, Actor | None]] = {}

    async def note_changes(entries: list[Entry]) -> None:
        for change in _changes(entries):
            for write in change.writes:
                if not collections or write.collection in collections:
                    then.setdefault(write.path, write.prev)
                    now[write.path] = write.cid, change.actor

    await log.scan(note_changes, after=position, until=head, stream=did)
    changed = {path: cid for path, cid in sorted(then.items()) if cid != now[path][0]}
    earlier: dict[str, Record] = {}

    async def find_records(entries: list[Entry]) -> None:
        for change in _changes(entries):
            for write in change.writes:
                if write.block and write.cid == changed.get(write.path):
                    value = cbor.decode_trusted(write.block)
                    earlier[write.path] = adopt_record(write.collection, write.block, value)

    if any(changed.values()):
        await log.scan(find_records, until=position, stream=did)
    undos = [
        Undo(path, now[path][0], earlier[path] if cid else None) for path, cid in changed.items()
    ]
    # A blob that loses its last reference may be collected, so references are restored first.
    undos.sort(key=lambda undo: not (undo.earlier and undo.earlier.blobs))
    return Plan(head, undos, Counter(now[path][1] for path in changed))


async def missing_blobs(db: Reader, did: str, undos: Sequence[Undo]) -> list[tuple[str, str]]:
    """The CID of each blob that is gone or taken down, with a path whose record refers to it."""
    references = [
        (format_cid(blob.cid), undo.path)
        for undo in undos
        for blob in (undo.earlier.blobs if undo.earlier else ())
    ]
    usable = await usable_blobs(db, did, {cid for cid, _ in references})
    return [(cid, path) for cid, path in dict.fromkeys(references) if cid not in usable]


class Reverter:
    def __init__(self, journal: Journal, writer: RepoWriter, did: str) -> None:
        self._journal = journal
        self._writer = writer
        self._did = did

    async def apply(self, undos: Sequence[Undo], progress: Callable[[int], None]) -> Outcome:
        """One commit for every 200 records, or for fewer where a relay would find it too big."""
        outcome = Outcome()
        remaining = iter(undos)
        while batch := list(islice(remaining, MAX_WRITES)):
            await self._commit_or_split(batch, outcome)
            progress(len(batch))
        return outcome

    async def _commit_or_split(self, batch: list[Undo], outcome: Outcome) -> None:
        try:
            await self._commit(batch, outcome)
        except InvalidRequest:
            if len(batch) == 1:
                outcome.too_large.append(batch[0].path)
                return
            middle = len(batch) // 2
            await self._commit_or_split(batch[:middle], outcome)
            await self._commit_or_split(batch[middle:], outcome)

    async def _commit(self, batch: list[Undo], outcome: Outcome) -> None:
        overtaken: list[str] = []

        async def decide(account: Account) -> list[RepoCommit]:
            changes = {undo.path: undo.earlier for undo in batch}
            tree = await self._writer.change_tree(account, changes)
            # The operator agreed to the plan, not to undoing what was written after it.
            overtaken[:] = [undo.path for undo in batch if tree.previous[undo.path] != undo.current]
            if overtaken:
                changes = {path: was for path, was in changes.items() if path not in overtaken}
                tree = await self._writer.change_tree(account, changes)
            return [self._writer.sign(account, changes, tree, OPERATOR)] if changes else []

        outcome.commits += len(await self._journal.execute_on_account(self._did, decide))
        outcome.reverted += len(batch) - len(overtaken)
        outcome.changed_meanwhile += overtaken


def _changes(entries: list[Entry]) -> list[RepoChange]:
    return [event for event in events_of(entries) if isinstance(event, RepoChange)]
