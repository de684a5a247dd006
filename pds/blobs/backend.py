"""What a place that keeps blob bytes must do. Every call blocks, so callers use a thread."""

from pathlib import Path
from typing import Protocol

from pds.errors import Overloaded


class BlobMissing(LookupError):
    """The store has no bytes for this blob."""


class StoreFailure(Overloaded):
    """The store could not be used. `detail` is for the operator; clients are not shown it."""

    def __init__(self, detail: str) -> None:
        super().__init__("Blob storage is unavailable; try again shortly")
        self.detail = detail


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...
    def close(self) -> None: ...


class Backend(Protocol):
    """`name` is a blob's CID as text. Failures are raised as OSError."""

    def put(self, did: str, name: str, source: Path, *, may_link: bool) -> None: ...
    def open(self, did: str, name: str) -> Readable: ...
    def size(self, did: str, name: str) -> int | None: ...
    def delete(self, did: str, name: str) -> None: ...
    def delete_account(self, did: str) -> None: ...
