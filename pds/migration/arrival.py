"""createAccount with a `did`: the proof that it is the caller's, and the account's first events."""

from dataclasses import dataclass, replace
from typing import Any

from pds.auth.caller import Caller
from pds.errors import Refusal, Unauthenticated
from pds.identity.changes import IdentityChanges
from pds.identity.directory import Directory
from pds.identity.errors import DidNotFound
from pds.identity.resolver import Resolver
from pds.journal import Journal
from pds.keyring import Keyring
from pds.migration.reserved_keys import ReservedKeys
from pds.protocol import plc
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey
from pds.repo.commits import first_commit
from pds.signup.sign_ups import Founding
from schema.events.identity import PlcOperationQueued
from schema.events.migration import AccountArrived, SigningKeyReleased


@dataclass(frozen=True, slots=True, kw_only=True)
class Arrivals:
    """Either way the account starts deactivated, with an empty repository and nothing announced."""

    journal: Journal
    keyring: Keyring
    directory: Directory
    resolver: Resolver
    identity_changes: IdentityChanges
    reserved_keys: ReservedKeys
    public_url: str

    async def found(
        self, caller: Caller, did: str, typed_handle: str, plc_op: dict[str, Any] | None
    ) -> Founding:
        if plc_op is not None:
            return await self._by_operation(did, typed_handle, plc_op)
        if caller.did != did:
            raise Unauthenticated(
                "AuthenticationRequired", f"Missing auth to create account with did: {did}"
            )
        return await self._by_service_token(did, typed_handle)

    async def _by_service_token(self, did: str, typed_handle: str) -> Founding:
        handle = await self.identity_changes.check_handle_for(did, typed_handle)
        document = await self.resolver.resolve_did(did)
        arrived = AccountArrived(
            did=did,
            at=self.journal.clock.now(),
            previous_signing_key=document.signing_key.did_key if document.signing_key else None,
            previous_endpoint=document.pds_endpoint,
        )
        rotation_key = PrivateKey.generate() if plc.is_plc_did(did) else None
        return await self._founding(arrived, handle, PrivateKey.generate(), rotation_key)

    async def _by_operation(self, did: str, typed_handle: str, value: object) -> Founding:
        """The operation is the proof, so it must be one that no onlooker could have copied."""
        operation, before = await self._check_unpublished_next(did, value)
        handle = await self.identity_changes.check_handle_for(did, typed_handle)
        data = operation.data
        if data is None or data.pds_endpoint != self.public_url:
            raise _incompatible(f"plcOp must name {self.public_url} as the PDS")
        if data.handle != handle:
            raise _incompatible(f"plcOp must name {handle} as the first handle")
        key = await self.reserved_keys.find(data.signing_key or "", did)
        if key is None:
            raise _incompatible("plcOp must name a signing key from reserveSigningKey")

        now = self.journal.clock.now()
        arrived = AccountArrived(
            did=did,
            at=now,
            previous_signing_key=before.signing_key if before else None,
            previous_endpoint=before.pds_endpoint if before else None,
        )
        queued = PlcOperationQueued(
            did=did, at=now, operation=operation.block, genesis=operation.prev is None
        )
        released = SigningKeyReleased(at=now, did_key=key.public_key.did_key)
        founding = await self._founding(arrived, handle, key, None)
        return replace(
            founding,
            events=[*founding.events, queued, released],
            versions={**founding.versions, released.stream: 1},
        )

    async def _check_unpublished_next(
        self, did: str, value: object
    ) -> tuple[plc.Operation, plc.DidData | None]:
        """The operation, and what the DID says without it."""
        if not plc.is_plc_did(did):
            raise _incompatible("Only a did:plc can move with a plcOp")
        try:
            log = await self.directory.audit_log(did)
        except DidNotFound:
            log = []
        try:
            operation = plc.parse_operation(value)
            plc.check_acceptable(operation)
            plc.check_next(did, log, operation, self.journal.clock.now())
        except ProtocolError as error:
            raise _incompatible(f"plcOp is not a valid next operation: {error}") from None
        followed = (entry.operation for entry in log if entry.operation.cid == operation.prev)
        return operation, next((previous.data for previous in followed), None)

    async def _founding(
        self,
        arrived: AccountArrived,
        handle: str,
        signing_key: PrivateKey,
        rotation_key: PrivateKey | None,
    ) -> Founding:
        did = arrived.did
        return Founding(
            did=did,
            handle=handle,
            signing_key=self.keyring.seal_key(signing_key, did),
            signing_did_key=signing_key.public_key.did_key,
            rotation_key=self.keyring.seal_key(rotation_key, did) if rotation_key else None,
            events=[arrived, first_commit(did, signing_key, arrived.at, public=False)],
            # The stream is not empty if the DID has lived here before.
            versions={did: await self.journal.log.version(did)},
            deactivated=True,
        )


def _incompatible(message: str) -> Refusal:
    return Refusal("IncompatibleDidDoc", message)
