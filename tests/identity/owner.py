"""Someone who holds the keys of a did:plc."""

from pds.protocol import plc
from pds.protocol.keys import PrivateKey


class Owner:
    def __init__(self, handle="owner.example.com", curve="k256"):
        self.recovery_key = PrivateKey.generate(curve)
        self.key = PrivateKey.generate(curve)
        data = plc.DidData.for_account(
            signing_key=self.key.public_key.did_key,
            rotation_keys=[self.recovery_key.public_key.did_key, self.key.public_key.did_key],
            handle=handle,
            endpoint="https://pds.example.com",
        )
        self.genesis = plc.sign_operation(data, prev=None, signer=self.key)
        self.did = plc.did_for_genesis(self.genesis.block)

    def rename(self, after, handle, signer=None):
        data = after.data.with_handle(handle)
        return plc.sign_operation(data, prev=after.cid, signer=signer or self.key)
