"""An account's life."""

from typing import ClassVar

from schema.events.base import AccountEvent, Hashed, Sealed


class AccountCreated(AccountEvent, frozen=True, kw_only=True):
    """Agents have neither email nor password; an account that moved in has no rotation key."""

    NAME: ClassVar[str] = "account.created"

    handle: str
    email: str | None
    password_hash: Hashed | None
    signing_key: Sealed
    signing_did_key: str
    rotation_key: Sealed | None
    deactivated: bool = False


class AccountAnnounced(AccountEvent, frozen=True, kw_only=True):
    """The account's DID resolves, so its events may go to the firehose from here on."""

    NAME: ClassVar[str] = "account.announced"


class AccountDeleted(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "account.deleted"
    ERASABLE: ClassVar[bool] = False
    ERASES: ClassVar[bool] = True
