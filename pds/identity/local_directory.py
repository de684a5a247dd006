"""This server as a PLC directory, for its own accounts and for anyone else's DIDs."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from eventstore.database import Reader
from pds.identity.errors import DidDeactivated, DidNotFound, OperationRefused
from pds.journal import Journal
from pds.protocol import plc
from pds.protocol.did_document import DidDocument, parse_did_document
from pds.protocol.errors import ProtocolError
from pds.protocol.plc import LogEntry, Operation
from projections.plc_directory import (
    StoredOperation,
    directory_dids,
    latest_operation,
    operations_after,
    operations_of,
)
from schema.events.identity import PlcOperationAccepted

# The public directory's limits on each DID's operations.
_RATES = {
    "hour": (10, timedelta(hours=1)),
    "day": (30, timedelta(days=1)),
    "week": (100, timedelta(weeks=1)),
}


class LocalDirectory:
    def __init__(self, database: Reader, journal: Journal, *, limit_rate: bool) -> None:
        self._database = database
        self._journal = journal
        self._limit_rate = limit_rate

    async def document(self, did: str) -> DidDocument:
        data = (await self.last_operation(did)).data
        if data is None:
            raise DidDeactivated(did)
        return parse_did_document(did, plc.render_document(did, data))

    async def last_operation(self, did: str) -> Operation:
        block = await latest_operation(self._database, did) if plc.is_plc_did(did) else None
        if block is None:
            raise DidNotFound(did)
        return plc.decode_operation(block)

    async def audit_log(self, did: str) -> list[LogEntry]:
        stored = await operations_of(self._database, did) if plc.is_plc_did(did) else []
        if not stored:
            raise DidNotFound(did)
        return _entries(stored)

    async def export(self, after: datetime | None, count: int) -> list[LogEntry]:
        return _entries(await operations_after(self._database, after, count))

    async def publish(self, did: str, operation: Operation) -> None:
        await self.accept(did, operation)

    async def accept(self, did: str, operation: Operation) -> bool:
        """False if the operation is in the log already."""

        async def decide() -> list[PlcOperationAccepted]:
            log = _entries(await operations_of(self._database, did))
            if any(entry.operation.cid == operation.cid for entry in log):
                return []
            now = max([self._journal.clock.now(), *(entry.created_at for entry in log[-1:])])
            plc.check_acceptable(operation)
            displaced = plc.check_next(did, log, operation, now)
            # Or whoever stole a key could use up the allowance and so block the recovery.
            if self._limit_rate and not displaced:
                _check_rate(log, now)
            return [
                PlcOperationAccepted(
                    did=did,
                    at=now,
                    cid=operation.cid,
                    operation=operation.block,
                    nullifies=tuple(entry.operation.cid for entry in displaced),
                )
            ]

        if not plc.is_plc_did(did):
            raise OperationRefused("Not a valid did:plc")
        try:
            return bool(await self._journal.execute(did, decide))
        except ProtocolError as error:
            raise OperationRefused(str(error)) from None

    async def find_faults(self) -> list[str]:
        """Judge every stored history again."""
        faults = []
        dids = await directory_dids(self._database)
        while dids:
            for did in dids:
                try:
                    plc.verify_audit_log(did, await self.audit_log(did))
                except ProtocolError as error:
                    faults.append(f"the PLC log of {did} is not valid: {error}")
            dids = await directory_dids(self._database, after=dids[-1])
        return faults


def _entries(stored: Sequence[StoredOperation]) -> list[LogEntry]:
    return [
        LogEntry(row.did, plc.decode_operation(row.operation), row.created_at, row.nullified)
        for row in stored
    ]


def _check_rate(log: Sequence[LogEntry], now: datetime) -> None:
    for name, (limit, span) in _RATES.items():
        if sum(now - entry.created_at < span for entry in log) >= limit:
            raise OperationRefused(f"Too many operations within the last {name} (max {limit})")
