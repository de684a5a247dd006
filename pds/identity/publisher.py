"""Carrying new DIDs and changes to the directory, through outages and crashes.

A request makes the first attempt itself, so that its user hears of a refusal. A reactor makes
the later ones, and a refusal of those is mailed. Every step may be repeated, and may run in two
processes at once.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from weakref import WeakValueDictionary

import trio

from eventstore.database import Reader
from pds.errors import UpstreamFailure
from pds.identity.announcing import announce_late
from pds.identity.directory import Directory, holds
from pds.identity.errors import OperationRefused
from pds.identity.notices import RefusalNotices
from pds.identity.updater import Updater
from pds.journal import AccountNotFound, Journal
from pds.protocol import plc
from projections.accounts import Account
from projections.plc_outbox import due_dids, latest_refusal, pending_update, queued_operation
from projections.repo_queries import commit_block
from schema.events.accounts import AccountDeleted
from schema.events.base import SERVER, AccountEvent
from schema.events.identity import PlcOperationPublished, PlcOperationRefused

logger = logging.getLogger(__name__)

REQUEST_WAIT_SECONDS = 5.0
WAIT_AFTER_REFUSAL = timedelta(hours=1)


class Publisher:
    def __init__(
        self,
        database: Reader,
        journal: Journal,
        directory: Directory,
        updater: Updater,
        notices: RefusalNotices,
    ) -> None:
        self._database = database
        self._journal = journal
        self._directory = directory
        self._updater = updater
        self._notices = notices
        # Only to spare the directory this process's duplicates.
        self._turns: WeakValueDictionary[str, trio.Lock] = WeakValueDictionary()

    async def due(self, now: datetime) -> Sequence[str]:
        return await due_dids(self._database, refused_before=now - WAIT_AFTER_REFUSAL)

    async def publish(
        self, did: str, *, just_queued: bool = False, just_renamed: bool = False
    ) -> None:
        """Do all that is pending for the DID. A refusal is recorded; an outage is raised.

        The flags name the request that is waiting, which reports its own refusal.
        """
        async with self._turns.setdefault(did, trio.Lock()):
            with suppress(AccountNotFound):
                if await self._publish_queued(did, just_queued):
                    await self._updater.carry_out(did, just_renamed)

    async def finish_sign_up(self, did: str) -> None:
        """An outage only delays the announcement. A refusal undoes the sign-up."""
        with _briefly():
            await self.publish(did, just_queued=True)
        if reason := await latest_refusal(self._database, did):

            async def erase(account: Account) -> list[AccountDeleted]:
                return [AccountDeleted(did=did, at=self._journal.clock.now(), actor=SERVER)]

            await self._journal.execute_on_account(did, erase)
            raise OperationRefused(reason)

    async def finish_update(self, did: str, *, just_renamed: bool = False) -> bool:
        """False if the update still waits for the directory."""
        with _briefly():
            await self.publish(did, just_renamed=just_renamed)
        if await pending_update(self._database, did):
            return False
        if reason := await latest_refusal(self._database, did):
            raise OperationRefused(reason)
        return True

    async def _publish_queued(self, did: str, just_queued: bool) -> bool:
        """False if the directory refused it."""
        block = await queued_operation(self._database, did)
        if block is None:
            return True
        operation = plc.decode_operation(block)
        try:
            if just_queued or not await holds(self._directory, did, operation):
                await self._directory.publish(did, operation)
        except OperationRefused as refusal:
            logger.error("the PLC directory refused the new account %s: %s", did, refusal.reason)
            await self._record(did, operation, refusal.reason, just_queued)
            return False
        await self._record(did, operation, None, just_queued)
        return True

    async def _record(
        self, did: str, operation: plc.Operation, refusal: str | None, just_queued: bool
    ) -> None:
        async def decide(account: Account) -> list[AccountEvent]:
            head = await commit_block(self._database, did)
            if head is None or await queued_operation(self._database, did) != operation.block:
                return []
            now = self._journal.clock.now()
            if refusal is not None:
                refused = PlcOperationRefused(did=did, at=now, actor=SERVER, reason=refusal)
                if just_queued or await latest_refusal(self._database, did) is not None:
                    return [refused]
                return [refused, *self._notices.about_new_account(account, refusal)]
            published = PlcOperationPublished(did=did, at=now, actor=SERVER)
            if operation.prev is not None or account.announced:
                return [published]  # An account that moves in is announced by its activation.
            return [published, *announce_late(account, head[1], now)]

        await self._journal.execute_on_account(did, decide)


@contextmanager
def _briefly() -> Iterator[None]:
    with trio.move_on_after(REQUEST_WAIT_SECONDS), suppress(UpstreamFailure):
        yield
