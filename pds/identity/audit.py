"""A DID's history, as people read it."""

from collections.abc import Iterator, Mapping, Sequence

from pds.protocol import plc
from pds.protocol.errors import ProtocolError
from pds.protocol.plc import DidData, LogEntry, Operation
from pds.protocol.syntax import format_datetime

_KINDS = {"create": "genesis (legacy format)", "plc_tombstone": "tombstone"}


def describe_history(log: Sequence[LogEntry]) -> Iterator[str]:
    """Each operation with what it changed. The log need not be valid."""
    operations = {entry.operation.cid: entry.operation for entry in log}
    for number, entry in enumerate(log, 1):
        operation = entry.operation
        parent = operations.get(operation.prev or "")
        kind = _kind(operation, log[number - 2].operation)
        flag = ", NULLIFIED" if entry.nullified else ""
        yield f"{number}. {format_datetime(entry.created_at)}  {kind}{flag}  {operation.cid}"
        yield f"   {_signature(operation, (parent or operation).data)}"
        if operation.data is not None:
            before = _fields(parent.data) if parent and parent.data else {}
            yield from (f"   {line}" for line in _changes(before, _fields(operation.data)))


def _kind(operation: Operation, preceding: Operation) -> str:
    if operation.type in _KINDS:
        return _KINDS[operation.type]
    if operation.prev is None:
        return "genesis"
    return "update" if operation.prev == preceding.cid else "recovery"


def _signature(operation: Operation, authority: DidData | None) -> str:
    keys = authority.rotation_keys if authority else ()
    try:
        signer = plc.signer_of(operation, keys)
    except ProtocolError:
        return "signed by no rotation key"
    return f"signed by rotation key {keys.index(signer) + 1} of {len(keys)}: {signer}"


def _fields(data: DidData) -> dict[str, str]:
    return {
        "aliases": ", ".join(data.also_known_as) or "none",
        **{f"rotation key {rank}": key for rank, key in enumerate(data.rotation_keys, 1)},
        **{f"key #{name}": key for name, key in data.verification_methods.items()},
        **{f"service #{name}": f"{s.endpoint} ({s.type})" for name, s in data.services.items()},
    }


def _changes(before: Mapping[str, str], after: Mapping[str, str]) -> Iterator[str]:
    for name, value in after.items():
        if before.get(name) != value:
            yield f"{name}: {value}"
    yield from (f"{name}: removed" for name in before if name not in after)
