"""Events as JSON values for people to read, with their secrets masked."""

from datetime import datetime
from functools import cache
from typing import Any, get_args

import msgspec

from eventstore.log import Entry
from pds.protocol.cid import CBOR_PREFIX, CID_LENGTH, RAW_PREFIX, Cid, format_cid
from pds.protocol.data import record_to_json
from pds.protocol.syntax import format_datetime
from projections.projection import event_of
from schema.events.base import Hashed, Sealed
from schema.events.repo import RecordWrite

MASK = "***"
# Of no use to a reader, and most of a commit's size.
_LEFT_OUT = frozenset({"at", "did", "block", "added_nodes", "removed_nodes", "proof_nodes"})
_LEFT_OUT_OF_LINES = frozenset({"actor", "cid", "root", "previous_root", "since"})
_WRITES_IN_A_LINE = 3


def entry_as_json(entry: Entry) -> dict[str, Any]:
    event = event_of(entry)
    return {
        "position": entry.position,
        "time": format_datetime(entry.time),
        "stream": entry.stream,
        "version": entry.version,
        "name": entry.name,
        "event": None if event is None else _shown(event),
    }


def entry_as_line(entry: Entry) -> str:
    shown = entry_as_json(entry)
    words = [f"{entry.position:>6}", shown["time"], entry.stream, entry.name]
    if (fields := shown["event"]) is None:
        return " ".join([*words, "(erased)"])
    for name, value in fields.items():
        if name == "writes":
            words += [f"{write['action']} {write['path']}" for write in value[:_WRITES_IN_A_LINE]]
            if len(value) > _WRITES_IN_A_LINE:
                words.append(f"and {len(value) - _WRITES_IN_A_LINE} more")
        elif name not in _LEFT_OUT_OF_LINES and value is not None:
            text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
            words.append(f"{name}={text}")
    if actor := fields["actor"]:
        words += filter(None, ["by", actor["kind"], actor["name"]])
    return " ".join(words)


def _shown(value: object) -> Any:
    if isinstance(value, RecordWrite):
        return _shown_write(value)
    if isinstance(value, msgspec.Struct):
        return {
            name: MASK if secret and getattr(value, name) else _shown(getattr(value, name))
            for name, secret in _fields(type(value))
        }
    if isinstance(value, dict):
        return {str(_shown(key)): _shown(item) for key, item in value.items()}
    if isinstance(value, list | tuple | frozenset):
        return [_shown(item) for item in value]
    if isinstance(value, bytes):
        is_cid = len(value) == CID_LENGTH and value.startswith((CBOR_PREFIX, RAW_PREFIX))
        return format_cid(Cid(value)) if is_cid else f"({len(value)} bytes)"
    return format_datetime(value) if isinstance(value, datetime) else value


def _shown_write(write: RecordWrite) -> dict[str, Any]:
    return {
        "action": write.action,
        "path": write.path,
        "cid": _shown(write.cid),
        "prev": _shown(write.prev),
        "record": msgspec.Raw(record_to_json(write.block)) if write.block else None,
    }


@cache
def _fields(kind: type[msgspec.Struct]) -> list[tuple[str, bool]]:
    fields = msgspec.structs.fields(kind)
    return [(field.name, _is_secret(field.type)) for field in fields if field.name not in _LEFT_OUT]


def _is_secret(annotation: object) -> bool:
    return annotation in (Sealed, Hashed) or any(map(_is_secret, get_args(annotation)))
