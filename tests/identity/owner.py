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


def change_elsewhere(http, did, signer, **fields):
    """Change a DID at the directory behind `http`, as its owner might with another tool."""
    last = plc.parse_operation(http.get(f"/{did}/log/last").json())
    data = plc.parse_data(last.data.to_json() | fields)
    operation = plc.sign_operation(data, prev=last.cid, signer=signer)
    assert http.post(f"/{did}", json=operation.to_json()).status_code == 200
    return operation
