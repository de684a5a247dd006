"""Turning a requested change into an operation on top of the directory's latest one."""

import logging

from eventstore.database import Reader
from pds.errors import InvalidRequest, UpstreamFailure
from pds.identity.announcing import sign_head_again
from pds.identity.directory import Directory
from pds.identity.errors import DidNotFound, OperationRefused
from pds.identity.notices import RefusalNotices
from pds.identity.rotation_keys import RotationKeys, living_data
from pds.journal import Journal
from pds.keyring import Keyring
from pds.protocol import plc
from pds.protocol.did_document import same_endpoint
from pds.protocol.plc import DidData, Operation
from projections.accounts import Account, find_account
from projections.plc_outbox import PendingUpdate, pending_update
from schema.events.announcements import IdentityAnnounced
from schema.events.base import SERVER, AccountEvent
from schema.events.identity import (
    HandleRotated,
    PlcUpdateRefused,
    PlcUpdateSettled,
    PlcUpdateSigned,
    SigningKeyRotated,
)

logger = logging.getLogger(__name__)

_ROUNDS = 5


class Updater:
    def __init__(
        self,
        database: Reader,
        journal: Journal,
        keyring: Keyring,
        directory: Directory,
        keys: RotationKeys,
        notices: RefusalNotices,
        public_url: str,
    ) -> None:
        self._database = database
        self._journal = journal
        self._keyring = keyring
        self._directory = directory
        self._keys = keys
        self._notices = notices
        self._public_url = public_url

    async def carry_out(self, did: str, just_renamed: bool) -> None:
        """A round ends early when the request or the DID changes under it."""
        for _ in range(_ROUNDS):
            update = await pending_update(self._database, did)
            if update is None:
                return
            await self._round(did, update, just_renamed)
        raise UpstreamFailure(f"{did} keeps changing while its update is published")

    async def _round(self, did: str, update: PendingUpdate, just_renamed: bool) -> None:
        last, reason = None, None
        try:
            last = await self._directory.last_operation(did)
            if await self._needs_operation(did, update, last):
                operation = await self._sign(did, update, last)
                if operation is None or not await self._send(did, operation):
                    return
                last = operation
        except (InvalidRequest, DidNotFound) as refusal:
            reason = refusal.reason if isinstance(refusal, OperationRefused) else refusal.message
            logger.error("a change to %s was refused: %s", did, reason)
        await self._close(did, update, last, reason, just_renamed)

    async def _needs_operation(self, did: str, update: PendingUpdate, last: Operation) -> bool:
        sent = plc.decode_operation(update.operation) if update.operation else None
        if sent and sent.prev == last.cid:
            # It may yet arrive. If it is no longer wanted, another must take its place.
            return True
        if _meets(last, update):
            return False
        if sent is None and not update.rewound:
            return True
        # The request may have been met and then overruled elsewhere, which is the owner's right.
        _, *changes = await self._directory.audit_log(did)
        if sent and _meets(sent, update) and sent in (entry.operation for entry in changes):
            return False
        return not (update.rewound and changes and changes[-1].created_at >= update.requested_at)

    async def _sign(self, did: str, update: PendingUpdate, last: Operation) -> Operation | None:
        """None if the request has changed.

        That is checked after `last` was read, so an operation for an old request can never
        follow the one for a newer request.
        """
        signed = None

        async def decide(account: Account) -> list[PlcUpdateSigned]:
            nonlocal signed
            signed, current = None, await self._still_open(did, update)
            if current is None:
                return []
            data = living_data(last)
            self._require_still_ours(account, update, data)
            signed = self._keys.sign_after(account, last, _updated(data, update))
            if signed.block == current.operation:
                return []
            now = self._journal.clock.now()
            return [PlcUpdateSigned(did=did, at=now, actor=SERVER, operation=signed.block)]

        await self._journal.execute_on_account(did, decide)
        return signed

    def _require_still_ours(self, account: Account, update: PendingUpdate, data: DidData) -> None:
        """A DID that moved away may still list our rotation key. We must not pull it back.

        The endpoint alone differs after a change of hostname, and the key alone after a restore.
        """
        our_keys = {account.signing_did_key, update.signing_did_key} - {None}
        if data.signing_key in our_keys or same_endpoint(data.pds_endpoint, self._public_url):
            return
        raise InvalidRequest("The DID belongs to an account on another server")

    async def _send(self, did: str, operation: Operation) -> bool:
        """False if another operation got in first."""
        try:
            await self._directory.publish(did, operation)
        except OperationRefused:
            if (await self._directory.last_operation(did)).cid == operation.prev:
                raise
            return False
        return True

    async def _close(
        self,
        did: str,
        update: PendingUpdate,
        last: Operation | None,
        refusal: str | None,
        just_renamed: bool,
    ) -> None:
        data = last.data if last else None

        async def decide(account: Account) -> list[AccountEvent]:
            if await self._still_open(did, update) is None:
                return []
            now = self._journal.clock.now()
            new_key = self._adopt_key(account, update, data)
            events: list[AccountEvent] = []
            handle, announce = account.handle, refusal is None or bool(new_key)
            if refusal is None:
                events.append(PlcUpdateSettled(did=did, at=now, actor=SERVER))
            else:
                events.append(PlcUpdateRefused(did=did, at=now, actor=SERVER, reason=refusal))
                if update.handle and not (data and data.handle == update.handle):
                    if previous := await self._handle_to_return_to(update):
                        handle = previous
                        events.append(HandleRotated(did=did, at=now, actor=SERVER, handle=handle))
                    if not just_renamed:
                        events += self._notices.about_rename(account, refusal, previous)
                        # Apps that looked meanwhile found the old handle invalid.
                        announce = announce or previous is not None
            if announce:
                events.append(IdentityAnnounced(did=did, at=now, handle=handle))
            return events + new_key

        await self._journal.execute_on_account(did, decide)

    def _adopt_key(
        self, account: Account, update: PendingUpdate, data: DidData | None
    ) -> list[AccountEvent]:
        """The directory's word decides, however the request as a whole ended."""
        sealed, did_key = update.signing_key, update.signing_did_key
        if not (sealed and did_key and data and data.signing_key == did_key):
            return []
        now, key = self._journal.clock.now(), self._keyring.open_key(sealed, account.did)
        rotated = SigningKeyRotated(
            did=account.did, at=now, actor=SERVER, signing_key=sealed, signing_did_key=did_key
        )
        return [rotated, *sign_head_again(account, key, now, SERVER)]

    async def _handle_to_return_to(self, update: PendingUpdate) -> str | None:
        """The handle from before a refused rename, unless someone has taken it since."""
        previous = update.previous_handle
        taken = previous and await find_account(self._database, previous)
        return None if taken else previous

    async def _still_open(self, did: str, update: PendingUpdate) -> PendingUpdate | None:
        current = await pending_update(self._database, did)
        same = current and current._replace(operation=None) == update._replace(operation=None)
        return current if same else None


def _updated(data: DidData, update: PendingUpdate) -> DidData:
    if update.handle:
        data = data.with_handle(update.handle)
    if update.signing_did_key:
        data = data.with_signing_key(update.signing_did_key)
    if update.endpoint:
        data = data.with_pds_endpoint(update.endpoint)
    return data


def _meets(operation: Operation, update: PendingUpdate) -> bool:
    return operation.data is not None and operation.data == _updated(operation.data, update)
