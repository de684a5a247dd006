"""What the local directory and a remote one have in common."""

from typing import Protocol

from pds.identity.errors import DidNotFound
from pds.protocol.did_document import DidDocument
from pds.protocol.plc import LogEntry, Operation


class Directory(Protocol):
    """Reads raise DidNotFound for an unknown DID. Anything raises UpstreamFailure in an outage."""

    async def document(self, did: str) -> DidDocument:
        """Raises DidDeactivated after a tombstone."""

    async def last_operation(self, did: str) -> Operation: ...

    async def audit_log(self, did: str) -> list[LogEntry]: ...

    async def publish(self, did: str, operation: Operation) -> None:
        """Safe to repeat. Raises OperationRefused if the directory will not have it."""


async def holds(directory: Directory, did: str, operation: Operation) -> bool:
    """Whether the directory ever accepted the operation, even if it was nullified later."""
    try:
        log = await directory.audit_log(did)
    except DidNotFound:
        return False
    return any(entry.operation.cid == operation.cid for entry in log)
