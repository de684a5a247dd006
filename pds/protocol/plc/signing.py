"""Making signed operations, and the one encoding that a signature may have."""

import base64
import re
from collections.abc import Sequence
from typing import Any

from pds.protocol import cbor
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey
from pds.protocol.plc.limits import check_sendable
from pds.protocol.plc.operation import DidData, Operation, parse_operation

# 64 bytes fill 85 characters and two bits of one more, whose four spare bits must be zero.
_SIGNATURE = re.compile(r"[A-Za-z0-9_-]{85}[AQgw]")


def sign_genesis(
    *,
    signing_key: str,
    rotation_keys: Sequence[str],
    handle: str,
    endpoint: str,
    signer: PrivateKey,
) -> bytes:
    """The DAG-CBOR of a new account's first operation. A repeated key keeps its first place."""
    data = DidData.for_account(
        signing_key=signing_key,
        rotation_keys=list(dict.fromkeys(rotation_keys)),
        handle=handle,
        endpoint=endpoint,
    )
    operation = sign_operation(data, prev=None, signer=signer)
    check_sendable(operation)
    return operation.block


def sign_operation(data: DidData, *, prev: str | None, signer: PrivateKey) -> Operation:
    return _sign({"type": "plc_operation", **data.to_json(), "prev": prev}, signer)


def sign_tombstone(*, prev: str, signer: PrivateKey) -> Operation:
    return _sign({"type": "plc_tombstone", "prev": prev}, signer)


def decode_signature(text: str) -> bytes:
    """Any other spelling would give the same signed operation a second CID."""
    if not _SIGNATURE.fullmatch(text):
        raise ProtocolError("Invalid signature: it must be 64 bytes in unpadded base64url")
    return base64.urlsafe_b64decode(text + "==")


def _sign(unsigned: dict[str, Any], signer: PrivateKey) -> Operation:
    signature = base64.urlsafe_b64encode(signer.sign(cbor.encode(unsigned)))
    return parse_operation({**unsigned, "sig": signature.rstrip(b"=").decode()})
