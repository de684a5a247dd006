"""The one path by which records are written."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from functools import partial
from typing import Literal

from msgspec import UNSET, Struct, UnsetType

from eventstore.database import Reader
from pds.errors import InvalidRequest, Refusal, Unauthenticated
from pds.journal import Journal
from pds.keyring import Keyring
from pds.protocol.cid import Cid, format_cid
from pds.protocol.data import BlobRef
from pds.protocol.mst import TreeChange, apply_changes
from pds.repo.commits import MAX_WRITES, Changes, next_commit
from pds.repo.records import Record
from pds.repo.trees import with_nodes
from projections.accounts import Account
from projections.repo_queries import keys_with_subject
from schema.events.base import Actor
from schema.events.repo import RepoCommit

BlobCheck = Callable[[str, Sequence[BlobRef]], Awaitable[None]]
"""Given a DID and the blobs that its new records refer to, raises unless all may be used."""


class Write(Struct, frozen=True):
    """`swap` is the CID that the key must hold, or None if it must be free.

    `put` and `remove` are `update` and `delete` for a key that need not exist.
    """

    action: Literal["create", "update", "delete", "put", "remove"]
    collection: str
    rkey: str
    record: Record | None = None
    swap: str | UnsetType | None = UNSET

    @property
    def path(self) -> str:
        return f"{self.collection}/{self.rkey}"


class RepoWriter:
    def __init__(self, database: Reader, journal: Journal, keyring: Keyring) -> None:
        self.blob_checks: list[BlobCheck] = []
        self._database = database
        self._journal = journal
        self._keyring = keyring

    async def write(
        self,
        known: Account,
        writes: Sequence[Write],
        actor: Actor | None,
        *,
        swap_commit: str | None = None,
        replace_duplicates: bool = False,
    ) -> RepoCommit | None:
        """Make one commit of the writes, or none for a put or remove that changes nothing."""
        may_skip = bool(writes) and all(write.action in ("put", "remove") for write in writes)
        blobs = [blob for write in writes if write.record for blob in write.record.blobs]

        async def decide(account: Account) -> list[RepoCommit]:
            require_active(account)
            changes = await self._duplicates_of(account.did, writes) if replace_duplicates else {}
            changes.update((write.path, write.record) for write in writes)
            tree = await self.change_tree(account, changes)
            if may_skip and tree.root == account.head.root:
                return []
            _check_swap("Commit", swap_commit or UNSET, Cid(account.head.cid))
            _check_keys(writes, tree.previous)
            for check in self.blob_checks if blobs else ():
                await check(account.did, blobs)
            return [self.sign(account, changes, tree, actor)]

        commits = await self._journal.execute_on_account(known.did, decide, known=known)
        return commits[0] if commits else None

    async def change_tree(self, account: Account, changes: Changes) -> TreeChange:
        cids = {path: record.cid if record else None for path, record in changes.items()}
        operation = partial(apply_changes, Cid(account.head.root), cids)
        return await with_nodes(self._database, account.did, operation)

    def sign(
        self, account: Account, changes: Changes, tree: TreeChange, actor: Actor | None
    ) -> RepoCommit:
        key = self._keyring.open_key(account.signing_key, account.did)
        return next_commit(account, key, changes, tree, self._journal.clock.now(), actor)

    async def _duplicates_of(self, did: str, writes: Sequence[Write]) -> dict[str, Record | None]:
        """Deletions of earlier likes, reposts, follows and blocks of the same subjects."""
        changes: dict[str, Record | None] = {}
        for write in writes:
            if write.record and write.record.subject:
                subject = write.record.subject
                rkeys = await keys_with_subject(self._database, did, write.collection, subject)
                for rkey in rkeys[: MAX_WRITES - len(writes) - len(changes)]:
                    changes[f"{write.collection}/{rkey}"] = None
        return changes


def require_active(account: Account) -> None:
    if account.takedown_ref is not None:
        raise Unauthenticated("AccountTakedown", "Account has been taken down")
    if account.deactivated_at is not None:
        raise Unauthenticated("AccountDeactivated", "Account is deactivated")


def _check_keys(writes: Sequence[Write], before: Mapping[str, Cid | None]) -> None:
    """Each write sees its key as the writes before it left it."""
    held = dict(before)
    for write in writes:
        path = write.path
        _check_swap("Record", write.swap, held[path])
        if write.action == "create" and held[path] is not None:
            raise InvalidRequest(f"A record already exists at {path}")
        if write.action in ("update", "delete") and held[path] is None:
            raise InvalidRequest(f"There is no record to {write.action} at {path}")
        held[path] = write.record.cid if write.record else None


def _check_swap(what: str, expected: str | UnsetType | None, actual: Cid | None) -> None:
    if expected is not UNSET:
        text = format_cid(actual) if actual else None
        if expected != text:
            raise Refusal("InvalidSwap", f"{what} was at {text or 'null'}")
