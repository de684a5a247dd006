"""Which operation may follow a history, and which earlier ones it nullifies.

Each operation is signed by a rotation key of the one that it names as `prev`. Naming an older
operation forks the history and nullifies everything after that point. A fork needs a key that
stands earlier in the fork point's list than the signer of the first operation to be nullified,
and must arrive within 72 hours of that operation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import msgspec

from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PublicKey
from pds.protocol.plc.operation import Operation, did_for_genesis, parse_operation
from pds.protocol.plc.signing import decode_signature
from pds.protocol.syntax import format_datetime, parse_datetime

RECOVERY_WINDOW = timedelta(hours=72)


@dataclass(frozen=True, slots=True)
class LogEntry:
    """An operation as a directory holds it."""

    did: str
    operation: Operation
    created_at: datetime
    nullified: bool = False

    def to_json(self) -> dict[str, Any]:
        return {
            "did": self.did,
            "operation": self.operation.to_json(),
            "cid": self.operation.cid,
            "nullified": self.nullified,
            "createdAt": format_datetime(self.created_at),
        }


def check_next(
    did: str, history: Sequence[LogEntry], operation: Operation, now: datetime
) -> list[LogEntry]:
    """Refuse `operation`, or return the entries that accepting it at `now` nullifies."""
    standing = [entry for entry in history if not entry.nullified]
    if not standing:
        _check_genesis(did, operation)
        return []
    if any(entry.operation.cid == operation.cid for entry in history):
        raise ProtocolError("Operations not correctly ordered: this one is already in the log")
    cids = [entry.operation.cid for entry in standing]
    if operation.prev not in cids:
        raise ProtocolError("Operations not correctly ordered: prev names no valid operation")
    fork_point = cids.index(operation.prev)
    data = standing[fork_point].operation.data
    if data is None:
        raise ProtocolError("Operations not correctly ordered: prev names a tombstone")
    signer = signer_of(operation, data.rotation_keys)
    displaced = standing[fork_point + 1 :]
    if displaced:
        _check_recovery(data.rotation_keys, signer, displaced[0], now)
    return displaced


def signer_of(operation: Operation, rotation_keys: Sequence[str]) -> str:
    signature = decode_signature(operation.sig)
    message = operation.signed_bytes()
    for key in rotation_keys:
        if PublicKey.from_did_key(key).verify(message, signature):
            return key
    raise ProtocolError("Invalid signature: no rotation key of the DID signed this operation")


def _check_genesis(did: str, operation: Operation) -> None:
    if operation.prev is not None or operation.data is None:
        raise ProtocolError("Operations not correctly ordered: the DID has no genesis operation")
    signer_of(operation, operation.data.rotation_keys)
    expected = did_for_genesis(operation.block)
    if did != expected:
        raise ProtocolError(f"The genesis operation belongs to {expected}")


def _check_recovery(keys: Sequence[str], signer: str, disputed: LogEntry, now: datetime) -> None:
    if keys.index(signer) >= keys.index(signer_of(disputed.operation, keys)):
        raise ProtocolError("A recovery needs a key that outranks the signer of what it nullifies")
    if now < disputed.created_at:
        raise ProtocolError("A recovery cannot be older than the operation that it nullifies")
    if now - disputed.created_at > RECOVERY_WINDOW:
        raise ProtocolError("Recovery came too late: the window is 72 hours")


class _AuditLine(msgspec.Struct, rename="camel"):
    did: str
    operation: dict[str, Any]
    cid: str
    nullified: bool
    created_at: str


def parse_audit_log(value: object) -> list[LogEntry]:
    """Read the decoded JSON of `/log/audit`. Only `verify_audit_log` says whether it is true."""
    try:
        lines = msgspec.convert(value, list[_AuditLine])
    except msgspec.ValidationError as error:
        raise ProtocolError(f"Not a PLC audit log: {error}") from None
    entries = []
    for number, line in enumerate(lines, 1):
        operation = parse_operation(line.operation)
        if operation.cid != line.cid:
            raise ProtocolError(f"Operation {number}: its CID is not the hash of its content")
        created_at = parse_datetime(line.created_at)
        entries.append(LogEntry(line.did, operation, created_at, line.nullified))
    return entries


def verify_audit_log(did: str, entries: Sequence[LogEntry]) -> Operation:
    """Judge each entry as its directory should have, and return the operation now in force."""
    if not entries:
        raise ProtocolError("The log is empty")
    standing: list[LogEntry] = []
    nullified: set[str] = set()
    for number, entry in enumerate(entries, 1):
        try:
            if entry.did != did:
                raise ProtocolError("It is filed under another DID")
            displaced = check_next(did, standing, entry.operation, entry.created_at)
        except ProtocolError as error:
            raise ProtocolError(f"Operation {number}: {error}") from None
        nullified.update(loser.operation.cid for loser in displaced)
        del standing[len(standing) - len(displaced) :]
        standing.append(LogEntry(did, entry.operation, entry.created_at))
    for number, entry in enumerate(entries, 1):
        if entry.nullified != (entry.operation.cid in nullified):
            raise ProtocolError(f"Operation {number}: its nullified flag is wrong")
    return standing[-1].operation
