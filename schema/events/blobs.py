"""What is known of blobs. Their bytes are in the blob store, outside the log."""

from typing import ClassVar

from schema.events.base import AccountEvent


class BlobUploaded(AccountEvent, frozen=True, kw_only=True):
    """Appended only once the bytes are durably stored."""

    NAME: ClassVar[str] = "blob.uploaded"

    cid: bytes
    mime_type: str
    size: int


class BlobsExpired(AccountEvent, frozen=True, kw_only=True):
    """They went unused for too long. From here on they count as gone, and their bytes may go."""

    NAME: ClassVar[str] = "blobs.expired"

    cids: tuple[bytes, ...]


class BlobsRemoved(AccountEvent, frozen=True, kw_only=True):
    """Their bytes are gone, so the same blobs can safely be uploaded again."""

    NAME: ClassVar[str] = "blobs.removed"

    cids: tuple[bytes, ...]


class BlobsPurged(AccountEvent, frozen=True, kw_only=True):
    """The store holds nothing more of an account that was deleted."""

    NAME: ClassVar[str] = "blobs.purged"
    ERASABLE: ClassVar[bool] = False


class BlobTakenDown(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "blob.taken_down"

    cid: bytes
    ref: str


class BlobRestored(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "blob.restored"

    cid: bytes
