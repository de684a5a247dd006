"""Making the DID, keys and empty repository of a new account."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pds.errors import InvalidRequest
from pds.identity.announcing import announce_at_once
from pds.identity.settings import IdentitySettings
from pds.keyring import Keyring
from pds.protocol import plc
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey, PublicKey
from pds.protocol.syntax import Did
from pds.repo.commits import first_commit
from schema.events.base import AccountEvent, Sealed
from schema.events.identity import PlcOperationAccepted, PlcOperationQueued


@dataclass(frozen=True, slots=True, kw_only=True)
class NewIdentity:
    """Append `events` right after the account's creation, then call `finish_sign_up`."""

    did: Did
    document: dict[str, Any] | None
    signing_key: Sealed
    signing_did_key: str
    rotation_key: Sealed
    events: list[AccountEvent]


class Registrar:
    def __init__(self, settings: IdentitySettings, keyring: Keyring, public_url: str) -> None:
        self._settings = settings
        self._keyring = keyring
        self._public_url = public_url

    def register(self, handle: str, now: datetime, recovery_key: str | None = None) -> NewIdentity:
        signing, rotation = PrivateKey.generate(), PrivateKey.generate()
        by_rank = [_users_key(recovery_key), self._settings.recovery_did_key]
        genesis = plc.sign_genesis(
            signing_key=signing.public_key.did_key,
            rotation_keys=[*filter(None, by_rank), rotation.public_key.did_key],
            handle=handle,
            endpoint=self._public_url,
            signer=rotation,
        )
        did = plc.did_for_genesis(genesis)
        return NewIdentity(
            did=did,
            document=plc.document_for(did, genesis),
            signing_key=self._keyring.seal_key(signing, did),
            signing_did_key=signing.public_key.did_key,
            rotation_key=self._keyring.seal_key(rotation, did),
            events=self._events(did, handle, genesis, signing, now),
        )

    def _events(
        self, did: str, handle: str, genesis: bytes, signing: PrivateKey, now: datetime
    ) -> list[AccountEvent]:
        if self._settings.directory_url is not None:
            # Relays drop the events of a DID that does not resolve, so the announcement waits.
            queued = PlcOperationQueued(did=did, at=now, operation=genesis, genesis=True)
            return [queued, first_commit(did, signing, now, public=False)]
        cid = plc.decode_operation(genesis).cid
        accepted = PlcOperationAccepted(did=did, at=now, cid=cid, operation=genesis)
        return [accepted, *announce_at_once(handle, first_commit(did, signing, now, public=True))]


def _users_key(typed: str | None) -> str | None:
    if not typed or not typed.strip():
        return None
    try:
        return PublicKey.from_did_key(typed.strip()).did_key
    except ProtocolError:
        raise InvalidRequest("recoveryKey must be a K-256 or P-256 did:key") from None
