"""Which keys may have signed a repository that an account brings."""

from contextlib import suppress

from eventstore.database import Reader
from pds.errors import InvalidRequest
from pds.identity.directory import Directory
from pds.identity.errors import DidNotFound
from pds.identity.resolver import Resolver
from pds.migration.verification import Car, is_signed_by
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PublicKey
from pds.protocol.plc import is_plc_did
from projections.accounts import Account
from projections.arrivals import previous_signing_key


class Signers:
    def __init__(self, database: Reader, directory: Directory, resolver: Resolver) -> None:
        self._database = database
        self._directory = directory
        self._resolver = resolver

    async def check(self, account: Account, car: Car) -> None:
        """Any key that the DID has named will do: people move the DID first, or bring a backup."""
        known = [account.signing_did_key, await previous_signing_key(self._database, account.did)]
        if is_signed_by(car, _parsed(known)):
            return
        with suppress(DidNotFound):
            if is_signed_by(car, _parsed(await self._published_keys(account.did))):
                return
        raise InvalidRequest(f"The commit's signature is not by any signing key of {account.did}")

    async def _published_keys(self, did: str) -> list[str | None]:
        if is_plc_did(did):
            log = await self._directory.audit_log(did)
            # A nullified operation is a thief's.
            states = [entry.operation.data for entry in log if not entry.nullified]
            return [state.signing_key for state in states if state]
        key = (await self._resolver.resolve_did(did, refresh=True)).signing_key
        return [key.did_key] if key else []


def _parsed(did_keys: list[str | None]) -> list[PublicKey]:
    keys = []
    for did_key in filter(None, dict.fromkeys(did_keys)):
        with suppress(ProtocolError):
            keys.append(PublicKey.from_did_key(did_key))
    return keys
