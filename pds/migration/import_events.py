"""From a verified repository to the events that make it an account's. No I/O."""

from collections.abc import Collection, Iterator, Mapping
from datetime import datetime

from pds.migration.verification import Contents
from pds.protocol.cid import cid_for_cbor
from pds.protocol.commit import parse_commit
from pds.repo.commits import record_writes
from schema.events.base import Actor
from schema.events.repo import RecordWrite, RepoChange, RepoCommittedPrivately, RepoPartImported

_PART_BYTES = 1_000_000
_ITEM_OVERHEAD_BYTES = 150

# A record's write, or a tree node's CID with its block or, if it goes, None.
_Item = RecordWrite | tuple[bytes, bytes | None]


def import_events(
    contents: Contents,
    commit_block: bytes,
    at: datetime,
    actor: Actor | None,
    *,
    stored_records: Mapping[str, bytes],
    stored_nodes: Collection[bytes],
) -> list[RepoChange]:
    """What differs from the stored repository, in parts of bounded size, and then the commit."""
    commit = parse_commit(commit_block)
    changes = dict.fromkeys(stored_records) | contents.records
    items: list[_Item] = [*record_writes(changes, stored_records)]
    items += ((cid, block) for cid, block in contents.nodes.items() if cid not in stored_nodes)
    items += ((cid, None) for cid in stored_nodes if cid not in contents.nodes)

    events: list[RepoChange] = []
    for part in _parts(items):
        nodes = [item for item in part if isinstance(item, tuple)]
        events.append(
            RepoPartImported(
                did=commit.did,
                at=at,
                actor=actor,
                rev=commit.rev,
                writes=tuple(item for item in part if isinstance(item, RecordWrite)),
                added_nodes={cid: block for cid, block in nodes if block is not None},
                removed_nodes=tuple(cid for cid, block in nodes if block is None),
            )
        )
    head = RepoCommittedPrivately(
        did=commit.did,
        at=at,
        actor=actor,
        rev=commit.rev,
        cid=cid_for_cbor(commit_block),
        block=commit_block,
        root=commit.data,
        writes=(),
        added_nodes={},
        removed_nodes=(),
    )
    return [*events, head]


def _parts(items: list[_Item]) -> Iterator[list[_Item]]:
    start = size = 0
    for end, item in enumerate(items, 1):
        block = item.block if isinstance(item, RecordWrite) else item[1]
        size += len(block or b"") + _ITEM_OVERHEAD_BYTES
        if size >= _PART_BYTES or end == len(items):
            yield items[start:end]
            start, size = end, 0
