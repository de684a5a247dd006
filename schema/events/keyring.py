"""The server's data key."""

from typing import ClassVar

from schema.events.base import Event, Sealed

KEYRING_STREAM = "keyring"


class KeyringSealed(Event, frozen=True, kw_only=True):
    """The data key was put under a master secret. Its copy under the previous one is erased."""

    NAME: ClassVar[str] = "keyring.sealed"
    ERASES: ClassVar[bool] = True

    data_key: Sealed

    @property
    def stream(self) -> str:
        return KEYRING_STREAM
