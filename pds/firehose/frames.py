"""The public kinds of event, and the one frame that each becomes."""

from collections.abc import Callable
from typing import Any

from pds.protocol import cbor
from pds.protocol.car import write_car
from pds.protocol.cid import Cid, Link
from pds.protocol.syntax import format_datetime
from schema.events.announcements import IdentityAnnounced, RepoSynced, StatusAnnounced
from schema.events.base import Event
from schema.events.repo import RecordWrite, RepoCommitted


def _commit(event: RepoCommitted) -> dict[str, Any]:
    blocks: dict[Any, bytes] = {event.cid: event.block, **event.added_nodes, **event.proof_nodes}
    blocks.update((write.cid, write.block) for write in event.writes if write.block)
    body = {
        "repo": event.did,
        "commit": _link(event.cid),
        "rev": event.rev,
        "since": event.since,
        "blocks": write_car(Cid(event.cid), blocks.items()),
        "ops": [_operation(write) for write in event.writes],
        # No longer meaningful, but the lexicon still requires them.
        "rebase": False,
        "tooBig": False,
        "blobs": [],
    }
    if event.previous_root:
        body["prevData"] = _link(event.previous_root)
    return body


def _operation(write: RecordWrite) -> dict[str, Any]:
    operation = {"action": write.action, "path": write.path, "cid": _link(write.cid)}
    return operation | ({"prev": _link(write.prev)} if write.prev else {})


def _sync(event: RepoSynced) -> dict[str, Any]:
    blocks = write_car(Cid(event.cid), [(Cid(event.cid), event.block)])
    return {"did": event.did, "rev": event.rev, "blocks": blocks}


def _identity(event: IdentityAnnounced) -> dict[str, Any]:
    return {"did": event.did} | ({"handle": event.handle} if event.handle else {})


def _account(event: StatusAnnounced) -> dict[str, Any]:
    inactive = {"status": event.status} if event.status else {}
    return {"did": event.did, "active": not inactive, **inactive}


def _link(cid: bytes | None) -> Link | None:
    return None if cid is None else Link(Cid(cid))


def _header(kind: str) -> bytes:
    return cbor.encode({"op": 1, "t": kind})


_PUBLIC: dict[type[Event], tuple[bytes, Callable[[Any], dict[str, Any]]]] = {
    RepoCommitted: (_header("#commit"), _commit),
    RepoSynced: (_header("#sync"), _sync),
    IdentityAnnounced: (_header("#identity"), _identity),
    StatusAnnounced: (_header("#account"), _account),
}
PUBLIC_EVENTS = tuple(_PUBLIC)
PUBLIC_NAMES = tuple(kind.NAME for kind in PUBLIC_EVENTS)

OUTDATED_CURSOR = _header("#info") + cbor.encode(
    {
        "name": "OutdatedCursor",
        "message": "Requested cursor exceeded limit. Possibly missing events",
    }
)


def encode_frame(position: int, event: Event) -> bytes:
    header, body = _PUBLIC[type(event)]
    return header + cbor.encode({"seq": position, "time": format_datetime(event.at), **body(event)})
