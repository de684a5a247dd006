"""Changes to repositories. CIDs are in their binary form."""

from typing import ClassVar

from msgspec import Struct

from schema.events.base import AccountEvent


class RecordWrite(Struct, frozen=True, array_like=True, gc=False):
    """A create has no `prev`; a delete has no `cid` and no `block`."""

    collection: str
    rkey: str
    cid: bytes | None
    prev: bytes | None
    block: bytes | None
    blobs: tuple[bytes, ...] = ()
    subject: str | None = None

    @property
    def path(self) -> str:
        return f"{self.collection}/{self.rkey}"

    @property
    def action(self) -> str:
        return "delete" if self.cid is None else "create" if self.prev is None else "update"


class RepoChange(AccountEvent, frozen=True, kw_only=True):
    """Records written, each key at most once, with the tree nodes that came and went."""

    rev: str
    writes: tuple[RecordWrite, ...]
    added_nodes: dict[bytes, bytes]
    removed_nodes: tuple[bytes, ...]


class RepoCommit(RepoChange, frozen=True, kw_only=True):
    """A change that ends in a new signed head."""

    cid: bytes
    block: bytes
    root: bytes


class RepoCommitted(RepoCommit, frozen=True, kw_only=True):
    """A commit for the firehose, with what a relay needs to undo and so check it."""

    NAME: ClassVar[str] = "repo.committed"

    since: str | None
    previous_root: bytes | None
    proof_nodes: dict[bytes, bytes]


class RepoCommittedPrivately(RepoCommit, frozen=True, kw_only=True):
    """A commit that relays are not sent. A later `repo.synced` brings them up to date."""

    NAME: ClassVar[str] = "repo.committed_privately"


class RepoPartImported(RepoChange, frozen=True, kw_only=True):
    """A slice of an import too large for one event. Its commit follows in the same append."""

    NAME: ClassVar[str] = "repo.part_imported"


class RecordTakenDown(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "record.taken_down"

    collection: str
    rkey: str
    ref: str


class RecordRestored(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "record.restored"

    collection: str
    rkey: str
