"""Handles, signing keys and PLC operations. An `operation` is the DAG-CBOR of a signed one."""

from typing import ClassVar

from schema.events.base import AccountEvent, Sealed


class HandleRotated(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "handle.rotated"

    handle: str


class SigningKeyRotated(AccountEvent, frozen=True, kw_only=True):
    """The DID document names this key, so commits are signed with it from here on."""

    NAME: ClassVar[str] = "signing_key.rotated"

    signing_key: Sealed
    signing_did_key: str


class PlcOperationAccepted(AccountEvent, frozen=True, kw_only=True):
    """This server's own directory took an operation. A DID's history outlives its account."""

    NAME: ClassVar[str] = "plc.operation_accepted"
    ERASABLE: ClassVar[bool] = False

    cid: str
    operation: bytes
    nullifies: tuple[str, ...] = ()


class PlcOperationIssued(AccountEvent, frozen=True, kw_only=True):
    """An operation was signed for the account's owner, who may publish it anywhere."""

    NAME: ClassVar[str] = "plc.operation_issued"

    cid: str


class PlcOperationSubmitted(AccountEvent, frozen=True, kw_only=True):
    """The account's owner had this server pass an operation on, and the directory took it."""

    NAME: ClassVar[str] = "plc.operation_submitted"

    cid: str


class PlcOperationQueued(AccountEvent, frozen=True, kw_only=True):
    """The operation that brings a new account's DID here waits to be published.

    It is the DID's `genesis`, or else an update that its owner signed in order to move in.
    """

    NAME: ClassVar[str] = "plc.operation_queued"

    operation: bytes
    genesis: bool


class PlcOperationPublished(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "plc.operation_published"


class PlcOperationRefused(AccountEvent, frozen=True, kw_only=True):
    """The operation stays queued, since this server cannot sign another in its place."""

    NAME: ClassVar[str] = "plc.operation_refused"

    reason: str


class PlcUpdateRequested(AccountEvent, frozen=True, kw_only=True):
    """All that the DID should come to say; it replaces any request that is still open.

    No operation is signed yet, because one must follow whatever the directory then holds.
    """

    NAME: ClassVar[str] = "plc.update_requested"

    handle: str | None = None
    previous_handle: str | None = None
    signing_key: Sealed | None = None
    signing_did_key: str | None = None
    endpoint: str | None = None


class PlcUpdateSigned(AccountEvent, frozen=True, kw_only=True):
    """Stored before it is sent, so that it can be recognised if the reply is lost."""

    NAME: ClassVar[str] = "plc.update_signed"

    operation: bytes


class PlcUpdateSettled(AccountEvent, frozen=True, kw_only=True):
    """The directory took the open request, already met it, or has since been told otherwise."""

    NAME: ClassVar[str] = "plc.update_settled"


class PlcUpdateRefused(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "plc.update_refused"

    reason: str
