"""From changed records to a signed commit event. Nothing here does I/O."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from msgspec.structs import asdict

from pds.errors import InvalidRequest
from pds.protocol.cid import CID_LENGTH, Cid, cid_for_cbor
from pds.protocol.commit import sign_commit
from pds.protocol.keys import PrivateKey
from pds.protocol.mst import EMPTY_NODE, EMPTY_ROOT, TreeChange
from pds.protocol.tid import next_tid
from pds.repo.records import Record
from projections.accounts import Account
from schema.events.announcements import RepoSynced
from schema.events.base import Actor
from schema.events.repo import RecordWrite, RepoCommit, RepoCommitted, RepoCommittedPrivately

MAX_WRITES = 200
MAX_COMMIT_BYTES = 2_000_000
_CAR_BYTES_A_BLOCK = CID_LENGTH + 3
_CAR_HEADER_BYTES = 64

Changes = Mapping[str, Record | None]
"""For each path, `collection/rkey`, its new record, or None to delete it."""


def first_commit(did: str, key: PrivateKey, at: datetime, *, public: bool) -> RepoCommit:
    rev = next_tid(at)
    block = sign_commit(did, rev, EMPTY_ROOT, key)
    commit = RepoCommittedPrivately(
        did=did,
        at=at,
        rev=rev,
        cid=cid_for_cbor(block),
        block=block,
        root=EMPTY_ROOT,
        writes=(),
        added_nodes={EMPTY_ROOT: EMPTY_NODE},
        removed_nodes=(),
    )
    if not public:
        return commit
    return RepoCommitted(**asdict(commit), since=None, previous_root=None, proof_nodes={})


def next_commit(
    account: Account,
    key: PrivateKey,
    changes: Changes,
    tree: TreeChange,
    at: datetime,
    actor: Actor | None,
) -> RepoCommit:
    """Relays are sent it only if the account is announced and active."""
    rev = next_tid(at, account.head.rev)
    block = sign_commit(account.did, rev, tree.root, key)
    fields: dict[str, Any] = {
        "did": account.did,
        "at": at,
        "actor": actor,
        "rev": rev,
        "cid": cid_for_cbor(block),
        "block": block,
        "root": tree.root,
        "writes": tuple(record_writes(changes, tree.previous)),
        "added_nodes": tree.added,
        "removed_nodes": tuple(tree.removed),
    }
    if not account.announced or account.status is not None:
        return RepoCommittedPrivately(**fields)
    fields["proof_nodes"] = tree.proof
    commit = RepoCommitted(**fields, since=account.head.rev, previous_root=account.head.root)
    _check_size(commit)
    return commit


def signed_again(
    account: Account, key: PrivateKey, at: datetime, actor: Actor | None, *, after: str = ""
) -> RepoCommittedPrivately:
    """The same tree under a newer rev, and one above `after`. Follow it with `synced`."""
    rev = next_tid(at, max(account.head.rev, after))
    block = sign_commit(account.did, rev, Cid(account.head.root), key)
    return RepoCommittedPrivately(
        did=account.did,
        at=at,
        actor=actor,
        rev=rev,
        cid=cid_for_cbor(block),
        block=block,
        root=account.head.root,
        writes=(),
        added_nodes={},
        removed_nodes=(),
    )


def synced(commit: RepoCommit) -> RepoSynced:
    return RepoSynced(
        did=commit.did, at=commit.at, rev=commit.rev, cid=commit.cid, block=commit.block
    )


def record_writes(changes: Changes, previous: Mapping[str, bytes | None]) -> Iterator[RecordWrite]:
    """Leaves out changes that change nothing, which a relay could not undo."""
    for path, record in changes.items():
        collection, _, rkey = path.partition("/")
        prev = previous.get(path)
        if record is None:
            if prev is not None:
                yield RecordWrite(collection, rkey, None, prev, None)
        elif record.cid != prev:
            blobs = tuple({blob.cid: None for blob in record.blobs}) if record.blobs else ()
            yield RecordWrite(
                collection, rkey, record.cid, prev, record.block, blobs, record.subject
            )


def _check_size(commit: RepoCommitted) -> None:
    blocks = [commit.block, *commit.added_nodes.values(), *commit.proof_nodes.values()]
    blocks += [write.block for write in commit.writes if write.block]
    size = _CAR_HEADER_BYTES + sum(map(len, blocks)) + _CAR_BYTES_A_BLOCK * len(blocks)
    if size > MAX_COMMIT_BYTES:
        raise InvalidRequest(f"Too many writes. Max event size: {MAX_COMMIT_BYTES} bytes")
