"""Limits on new operations. They do not apply to history, which may predate them."""

import re
from collections.abc import Iterable, Sized

from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PublicKey
from pds.protocol.plc.operation import Operation

MAX_OPERATION_BYTES = 4000
MAX_ENTRIES = 10
MAX_ROTATION_KEYS_SENT = 5

_ANY_DID_KEY = re.compile(r"did:key:z[1-9A-HJ-NP-Za-km-z]{1,247}")


def check_acceptable(operation: Operation) -> None:
    """What a directory asks of an operation that it is offered."""
    if len(operation.block) > MAX_OPERATION_BYTES:
        raise ProtocolError(f"Operation too large: the limit is {MAX_OPERATION_BYTES} bytes")
    data = operation.data
    if data is None:
        return
    _check_count("rotationKeys", data.rotation_keys, MAX_ENTRIES)
    _check_count("alsoKnownAs", data.also_known_as, MAX_ENTRIES)
    _check_count("services", data.services, MAX_ENTRIES)
    _check_count("verificationMethods", data.verification_methods, MAX_ENTRIES)
    _check_lengths("An alsoKnownAs entry", data.also_known_as, 258)
    _check_lengths("A service or key id", [*data.services, *data.verification_methods], 32)
    _check_lengths("A service type", (service.type for service in data.services.values()), 256)
    _check_lengths("An endpoint", (service.endpoint for service in data.services.values()), 512)
    if len(set(data.also_known_as)) < len(data.also_known_as):
        raise ProtocolError("alsoKnownAs has a repeated entry")
    for key in data.rotation_keys:
        try:
            PublicKey.from_did_key(key)
        except ProtocolError:
            raise ProtocolError(f"Rotation key {key!r} is not a K-256 or P-256 did:key") from None
    for key in data.verification_methods.values():
        if not _ANY_DID_KEY.fullmatch(key):
            raise ProtocolError(f"Verification method {key!r} is not a did:key")


def check_sendable(operation: Operation) -> None:
    """What we ask of an operation that we sign: the specification is stricter than directories."""
    check_acceptable(operation)
    if operation.data is None:
        return
    keys = operation.data.rotation_keys
    _check_count("rotationKeys", keys, MAX_ROTATION_KEYS_SENT)
    if not keys:
        raise ProtocolError("rotationKeys is empty, so nobody could change the DID again")


def _check_count(field: str, entries: Sized, limit: int) -> None:
    if len(entries) > limit:
        raise ProtocolError(f"Too many entries in {field}: the limit is {limit}")


def _check_lengths(what: str, texts: Iterable[str], limit: int) -> None:
    if any(len(text) > limit for text in texts):
        raise ProtocolError(f"{what} is too long: the limit is {limit} characters")
