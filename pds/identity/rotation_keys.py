"""The keys with which this server can change an account's DID."""

from pds.errors import InvalidRequest
from pds.identity.settings import IdentitySettings
from pds.keyring import Keyring
from pds.protocol import plc
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey
from pds.protocol.plc import DidData, Operation
from projections.accounts import Account


class RotationKeys:
    def __init__(self, settings: IdentitySettings, keyring: Keyring) -> None:
        self._settings = settings
        self._keyring = keyring

    def recommended(self, account: Account) -> list[str]:
        keys = [self._settings.recovery_did_key, self._own(account).public_key.did_key]
        return list(dict.fromkeys(filter(None, keys)))

    def signer(self, account: Account, data: DidData) -> PrivateKey | None:
        """A key of ours that the DID lists. Accounts from the reference PDS share one."""
        held = filter(None, (self._own(account), self._settings.shared_rotation_key))
        return next((key for key in held if key.public_key.did_key in data.rotation_keys), None)

    def sign_after(self, account: Account, last: Operation, data: DidData) -> Operation:
        signer = self.signer(account, living_data(last))
        if signer is None:
            raise InvalidRequest("This server holds none of the DID's rotation keys")
        try:
            operation = plc.sign_operation(data, prev=last.cid, signer=signer)
            plc.check_acceptable(operation)
        except ProtocolError as error:
            raise InvalidRequest(str(error)) from None
        return operation

    def _own(self, account: Account) -> PrivateKey:
        if account.rotation_key is not None:
            return self._keyring.open_key(account.rotation_key, account.did)
        # The account came with its operation already signed. Its owner may yet add this key.
        return PrivateKey.from_bytes(self._keyring.derive(f"rotation key of {account.did}"))


def living_data(operation: Operation) -> DidData:
    if operation.data is None:
        raise InvalidRequest("Did is tombstoned")
    return operation.data
