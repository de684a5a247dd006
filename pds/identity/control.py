"""Whether a DID points at this server, and the operations by which its owner moves it."""

from typing import Any

from eventstore.database import Reader
from pds.errors import InvalidRequest, UpstreamFailure
from pds.identity.directory import Directory
from pds.identity.errors import DidNotFound
from pds.identity.publisher import Publisher
from pds.identity.resolver import Resolver
from pds.identity.rotation_keys import RotationKeys, living_data
from pds.journal import Journal
from pds.mail.email_codes import EmailCodes, Purpose
from pds.protocol import plc
from pds.protocol.did_document import PDS_SERVICE_ID, PDS_SERVICE_TYPE, same_endpoint
from pds.protocol.errors import ProtocolError
from pds.protocol.plc import DidData, Operation
from projections.accounts import Account
from projections.plc_outbox import pending_update, queued_operation
from schema.events.announcements import IdentityAnnounced
from schema.events.base import AccountEvent, Actor
from schema.events.identity import PlcOperationIssued, PlcOperationSubmitted


class DidControl:
    def __init__(
        self,
        *,
        database: Reader,
        journal: Journal,
        directory: Directory,
        resolver: Resolver,
        publisher: Publisher,
        keys: RotationKeys,
        codes: EmailCodes,
        public_url: str,
    ) -> None:
        self._database = database
        self._journal = journal
        self._directory = directory
        self._resolver = resolver
        self._publisher = publisher
        self._keys = keys
        self._codes = codes
        self._public_url = public_url

    def recommended(self, account: Account) -> DidData:
        return DidData.for_account(
            signing_key=account.signing_did_key,
            rotation_keys=self._keys.recommended(account),
            handle=account.handle,
            endpoint=self._public_url,
        )

    async def points_here(self, account: Account) -> bool:
        try:
            await self.check_points_here(account)
        except (InvalidRequest, UpstreamFailure):
            return False
        return True

    async def check_points_here(self, account: Account) -> None:
        """Raises InvalidRequest if it does not, and UpstreamFailure if we cannot tell."""
        try:
            if plc.is_plc_did(account.did):
                endpoint, signing_key = await self._read_plc(account)
            else:
                document = await self._resolver.resolve_did(account.did, refresh=True)
                key = document.signing_key
                endpoint, signing_key = document.pds_endpoint, key.did_key if key else None
        except DidNotFound as error:
            raise InvalidRequest(f"Could not resolve DID: {error.message}") from None
        if not same_endpoint(endpoint, self._public_url):
            raise InvalidRequest(f"The DID document does not name {self._public_url} as its PDS")
        if signing_key != account.signing_did_key:
            raise InvalidRequest("The DID document does not name this account's signing key")

    async def request_signature(self, did: str, actor: Actor | None) -> None:
        _require_plc(did)
        await self._codes.send(did, Purpose.PLC_OPERATION, actor)

    async def sign_for_owner(
        self, account: Account, code: str, changes: dict[str, Any], actor: Actor | None
    ) -> Operation:
        """`changes` holds the fields of an operation that are to differ. Nothing is published.

        The code is spent last, so that an outage or a mistake in `changes` does not waste it.
        """
        did = account.did
        _require_plc(did)
        await self._codes.check(did, Purpose.PLC_OPERATION, code)
        await self._catch_up(did)
        last = await self._directory.last_operation(did)
        data = plc.parse_data(living_data(last).to_json() | changes)
        operation = self._keys.sign_after(account, last, data)
        if "rotationKeys" in changes:
            plc.check_sendable(operation)

        async def decide(current: Account) -> list[AccountEvent]:
            spent = await self._codes.spent(did, Purpose.PLC_OPERATION, code, actor)
            return [spent, PlcOperationIssued(did=did, at=spent.at, actor=actor, cid=operation.cid)]

        await self._journal.execute_on_account(did, decide)
        return operation

    async def submit(self, account: Account, value: object, actor: Actor | None) -> None:
        """Publish an operation of the owner's, if it leaves the account working here."""
        did = account.did
        _require_plc(did)
        try:
            operation = plc.parse_operation(value)
        except ProtocolError as error:
            raise InvalidRequest(f"Invalid operation: {error}") from None
        self._check_keeps_account_here(account, operation)
        await self._catch_up(did)
        await self._directory.publish(did, operation)

        async def decide(current: Account) -> list[AccountEvent]:
            now = self._journal.clock.now()
            return [
                PlcOperationSubmitted(did=did, at=now, actor=actor, cid=operation.cid),
                IdentityAnnounced(did=did, at=now, actor=actor, handle=current.handle),
            ]

        await self._journal.execute_on_account(did, decide)

    async def _read_plc(self, account: Account) -> tuple[str | None, str | None]:
        data = living_data(await self._directory.last_operation(account.did))
        moved_here = same_endpoint(data.pds_endpoint, self._public_url)
        if moved_here and account.rotation_key and not self._keys.signer(account, data):
            raise InvalidRequest("The DID's rotation keys do not include this server's")
        return data.pds_endpoint, data.signing_key

    async def _catch_up(self, did: str) -> None:
        """Our own waiting changes go first, or they would land on top of the owner's."""
        await self._publisher.publish(did)
        if await queued_operation(self._database, did) or await pending_update(self._database, did):
            raise UpstreamFailure("Earlier changes to this DID still wait for the PLC directory")

    def _check_keeps_account_here(self, account: Account, operation: Operation) -> None:
        # Migration tools match on these messages.
        data = operation.data
        if data is None or operation.type != "plc_operation":
            raise InvalidRequest("Invalid operation")
        if self._keys.signer(account, data) is None:
            raise InvalidRequest("Rotation keys do not include server's rotation key")
        service = data.services.get(PDS_SERVICE_ID)
        if service is None or service.type != PDS_SERVICE_TYPE:
            raise InvalidRequest("Incorrect type on atproto_pds service")
        if service.endpoint != self._public_url:
            raise InvalidRequest("Incorrect endpoint on atproto_pds service")
        if data.signing_key != account.signing_did_key:
            raise InvalidRequest("Incorrect signing key")
        if data.also_known_as[:1] != (f"at://{account.handle}",):
            raise InvalidRequest("Incorrect handle in alsoKnownAs")


def _require_plc(did: str) -> None:
    if not plc.is_plc_did(did):
        raise InvalidRequest("Only a did:plc has PLC operations")
