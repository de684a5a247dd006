"""From the reference's store of one account to the events of its repository and preferences."""

import sys
from collections.abc import Iterator
from datetime import datetime

import msgspec

from pds.migration.import_events import import_events
from pds.migration.verification import Car, verify_contents
from pds.protocol.cid import Cid, cid_for_cbor, parse_cid
from pds.protocol.commit import parse_commit, sign_commit, verify_commit
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey
from pds.protocol.tid import next_tid
from pds.reference_import.folder import ActorStore
from schema.events.base import OPERATOR, AccountEvent
from schema.events.preferences import PreferencesSet
from schema.events.repo import RecordTakenDown, RepoChange


def repo_events(did: str, actor: ActorStore, key: PrivateKey, now: datetime) -> list[RepoChange]:
    """The last event holds the head: the reference's own, unless that is not ours to serve."""
    # Filed under their real hashes, so that a damaged block counts as a missing one.
    blocks: dict[Cid, bytes] = {cid_for_cbor(block): block for block in actor.blocks()}
    head = actor.head()
    block = blocks.get(parse_cid(head)) if head else None
    if block is None:
        raise ProtocolError("its latest commit is missing or damaged")
    commit = parse_commit(block)
    if commit.did != did or not verify_commit(block, key.public_key):
        # An account that moved in keeps the old host's signature there until its first write.
        block = sign_commit(did, next_tid(now, commit.rev), commit.data, key)
    contents = verify_contents(Car(commit, block, blocks), {}, sys.maxsize)
    return import_events(contents, block, now, OPERATOR, stored_records={}, stored_nodes=())


def takedown_events(did: str, actor: ActorStore, now: datetime) -> Iterator[AccountEvent]:
    for path, ref in actor.record_takedowns().items():
        collection, _, rkey = path.partition("/")
        yield RecordTakenDown(
            did=did, at=now, actor=OPERATOR, collection=collection, rkey=rkey, ref=ref
        )


def preference_events(did: str, actor: ActorStore, now: datetime) -> tuple[list[AccountEvent], int]:
    """The events, and how many preferences could not be read."""
    stored = actor.preferences()
    readable = list(filter(_is_preference, stored))
    text = f"[{','.join(readable)}]"
    event = PreferencesSet(did=did, at=now, actor=OPERATOR, preferences=text)
    return [event] if readable else [], len(stored) - len(readable)


def _is_preference(text: str) -> bool:
    try:
        return isinstance(msgspec.json.decode(text, type=dict).get("$type"), str)
    except (msgspec.MsgspecError, RecursionError):
        return False
