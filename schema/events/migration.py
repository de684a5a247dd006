"""Accounts that come from another server."""

from typing import ClassVar

from schema.events.base import AccountEvent, Event, Sealed


class AccountArrived(AccountEvent, frozen=True, kw_only=True):
    """The account brought its DID, whose document then named this signing key."""

    NAME: ClassVar[str] = "account.arrived"

    previous_signing_key: str | None
    previous_endpoint: str | None


class ReservedKeyEvent(Event, frozen=True, kw_only=True):
    """Each key has a stream of its own, since it belongs to no account yet."""

    did_key: str

    @property
    def stream(self) -> str:
        return f"reserved/{self.did_key}"


class SigningKeyReserved(ReservedKeyEvent, frozen=True, kw_only=True):
    """If `reserved_for` names a DID, no other may take the key."""

    NAME: ClassVar[str] = "signing_key.reserved"

    key: Sealed
    reserved_for: str | None


class SigningKeyReleased(ReservedKeyEvent, frozen=True, kw_only=True):
    """An account took the key, or none did in time. Either way this copy of it is erased."""

    NAME: ClassVar[str] = "signing_key.released"
    ERASABLE: ClassVar[bool] = False
    ERASES: ClassVar[bool] = True
