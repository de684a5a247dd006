"""The three shapes of a signed operation, read into one value."""

import base64
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import msgspec
from msgspec.structs import replace

from pds.protocol import cbor
from pds.protocol.cid import cid_for_cbor, format_cid
from pds.protocol.did_document import PDS_SERVICE_ID, PDS_SERVICE_TYPE, SIGNING_KEY_ID
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import Did

_PLC_DID = re.compile(r"did:plc:[a-z2-7]{24}")
_HANDLE_PREFIX = "at://"


class Service(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    type: str
    endpoint: str


class DidData(msgspec.Struct, frozen=True, kw_only=True, rename="camel"):
    """What an operation says about a DID. Each operation restates all of it."""

    rotation_keys: tuple[str, ...]
    verification_methods: dict[str, str]
    also_known_as: tuple[str, ...]
    services: dict[str, Service]

    @classmethod
    def for_account(
        cls, *, signing_key: str, rotation_keys: Sequence[str], handle: str, endpoint: str
    ) -> Self:
        return cls(
            rotation_keys=tuple(rotation_keys),
            verification_methods={SIGNING_KEY_ID: signing_key},
            also_known_as=(_HANDLE_PREFIX + handle,),
            services={PDS_SERVICE_ID: Service(PDS_SERVICE_TYPE, endpoint)},
        )

    @property
    def handle(self) -> str | None:
        handles = (alias for alias in self.also_known_as if alias.startswith(_HANDLE_PREFIX))
        return next((alias.removeprefix(_HANDLE_PREFIX) for alias in handles), None)

    @property
    def signing_key(self) -> str | None:
        return self.verification_methods.get(SIGNING_KEY_ID)

    @property
    def pds_endpoint(self) -> str | None:
        service = self.services.get(PDS_SERVICE_ID)
        return service.endpoint if service and service.type == PDS_SERVICE_TYPE else None

    def with_handle(self, handle: str) -> Self:
        """Replace the first handle and keep other aliases. A directory refuses repeated ones."""
        new = _HANDLE_PREFIX + handle
        if self.handle is None:
            return replace(self, also_known_as=(new, *self.also_known_as))
        old = _HANDLE_PREFIX + self.handle
        aliases = (new if alias == old else alias for alias in self.also_known_as)
        return replace(self, also_known_as=tuple(dict.fromkeys(aliases)))

    def with_signing_key(self, did_key: str) -> Self:
        methods = {**self.verification_methods, SIGNING_KEY_ID: did_key}
        return replace(self, verification_methods=methods)

    def with_pds_endpoint(self, endpoint: str) -> Self:
        services = {**self.services, PDS_SERVICE_ID: Service(PDS_SERVICE_TYPE, endpoint)}
        return replace(self, services=services)

    def to_json(self) -> dict[str, Any]:
        return _plain(self)


@dataclass(frozen=True, slots=True, kw_only=True)
class Operation:
    """A signed operation of sound shape. Whether its signature counts depends on its history."""

    block: bytes
    cid: str
    type: str
    prev: str | None
    sig: str
    data: DidData | None  # None for a tombstone.

    def to_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = cbor.decode_trusted(self.block)
        return fields

    def signed_bytes(self) -> bytes:
        return cbor.encode({name: value for name, value in self.to_json().items() if name != "sig"})


class _Regular(DidData, frozen=True, tag="plc_operation", forbid_unknown_fields=True):
    prev: str | None
    sig: str


class _Tombstone(msgspec.Struct, tag="plc_tombstone", forbid_unknown_fields=True):
    prev: str
    sig: str


class _LegacyCreate(msgspec.Struct, tag="create", rename="camel", forbid_unknown_fields=True):
    signing_key: str
    recovery_key: str
    handle: str
    service: str
    prev: None
    sig: str


def parse_operation(value: object) -> Operation:
    """Read an operation from decoded JSON."""
    try:
        shape = msgspec.convert(value, _Regular | _Tombstone | _LegacyCreate)
        fields = _plain(shape)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise ProtocolError(f"Not a valid PLC operation: {error}") from None
    block = cbor.encode(fields)
    return Operation(
        block=block,
        cid=format_cid(cid_for_cbor(block)),
        type=fields["type"],
        prev=shape.prev,
        sig=shape.sig,
        data=_data_of(shape),
    )


def parse_data(value: object) -> DidData:
    """Read the four fields that describe a DID from decoded JSON."""
    try:
        return msgspec.convert(value, DidData)
    except msgspec.ValidationError as error:
        raise ProtocolError(f"Not valid in a PLC operation: {error}") from None


def decode_operation(block: bytes) -> Operation:
    return parse_operation(cbor.decode(block))


def did_for_genesis(operation: bytes) -> Did:
    digest = base64.b32encode(hashlib.sha256(operation).digest())
    return Did("did:plc:" + digest[:24].decode().lower())


def is_plc_did(text: str) -> bool:
    return _PLC_DID.fullmatch(text) is not None


def _plain(shape: msgspec.Struct) -> dict[str, Any]:
    """Through JSON, because `to_builtins` keeps tuples, which the data model lacks."""
    fields: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(shape))
    return fields


def _data_of(shape: _Regular | _Tombstone | _LegacyCreate) -> DidData | None:
    if isinstance(shape, _Tombstone):
        return None
    if isinstance(shape, _Regular):
        return DidData(
            rotation_keys=shape.rotation_keys,
            verification_methods=shape.verification_methods,
            also_known_as=shape.also_known_as,
            services=shape.services,
        )
    # Early clients wrote the handle with a scheme, or the service without one.
    has_scheme = shape.service.startswith(("http://", "https://"))
    return DidData.for_account(
        signing_key=shape.signing_key,
        rotation_keys=(shape.recovery_key, shape.signing_key),
        handle=re.sub(r"^(at|https?)://", "", shape.handle),
        endpoint=shape.service if has_scheme else f"https://{shape.service}",
    )
