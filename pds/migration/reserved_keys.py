"""Signing keys made ahead of their accounts, so that a PLC operation can name one."""

from datetime import datetime, timedelta

from eventstore.database import Reader
from pds.journal import Journal
from pds.keyring import Keyring
from pds.protocol.keys import PrivateKey
from projections.arrivals import is_reserved, key_reserved_for, keys_reserved_before, reserved_key
from schema.events.base import SERVER
from schema.events.migration import SigningKeyReleased, SigningKeyReserved

LIFETIME = timedelta(days=7)
# Asking again gives the same key, but never one that is about to lapse.
_REPEATED_FOR = timedelta(days=1)


class ReservedKeys:
    def __init__(self, database: Reader, journal: Journal, keyring: Keyring) -> None:
        self._database = database
        self._journal = journal
        self._keyring = keyring

    async def reserve(self, did: str | None) -> str:
        """The public key, as a did:key."""
        now = self._journal.clock.now()
        if did and (held := await key_reserved_for(self._database, did, since=now - _REPEATED_FOR)):
            return held
        key = PrivateKey.generate()
        did_key = key.public_key.did_key
        sealed = self._keyring.seal_key(key, did_key)
        reserved = SigningKeyReserved(at=now, did_key=did_key, key=sealed, reserved_for=did)
        await self._journal.append([reserved], {reserved.stream: 0})
        return did_key

    async def find(self, did_key: str, did: str) -> PrivateKey | None:
        """Whoever uses it appends a `SigningKeyReleased` to its stream, which is at version 1."""
        sealed = await reserved_key(self._database, did_key, did)
        return self._keyring.open_key(sealed, did_key) if sealed else None

    async def lapsed(self, now: datetime) -> list[str]:
        return await keys_reserved_before(self._database, now - LIFETIME)

    async def release(self, did_key: str) -> None:
        released = SigningKeyReleased(at=self._journal.clock.now(), actor=SERVER, did_key=did_key)

        async def decide() -> list[SigningKeyReleased]:
            return [released] if await is_reserved(self._database, did_key) else []

        await self._journal.execute(released.stream, decide)
