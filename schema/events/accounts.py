"""An account's life."""

from datetime import datetime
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


class PasswordChanged(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "password.changed"

    password_hash: Hashed


class EmailChanged(AccountEvent, frozen=True, kw_only=True):
    """The new address is unconfirmed, so it is no second factor; codes sent so far are void."""

    NAME: ClassVar[str] = "email.changed"

    email: str


class EmailConfirmed(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "email.confirmed"


class EmailFactorSet(AccountEvent, frozen=True, kw_only=True):
    """Whether signing in with the main password also takes an emailed code."""

    NAME: ClassVar[str] = "email.factor_set"

    enabled: bool


class AccountDeactivated(AccountEvent, frozen=True, kw_only=True):
    """The repository is kept, until `delete_after` if there is one."""

    NAME: ClassVar[str] = "account.deactivated"

    delete_after: datetime | None = None


class AccountActivated(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "account.activated"


class AccountTakenDown(AccountEvent, frozen=True, kw_only=True):
    """`ref` is the moderator's own reference for the case."""

    NAME: ClassVar[str] = "account.taken_down"

    ref: str


class AccountRestored(AccountEvent, frozen=True, kw_only=True):
    """The takedown was reversed. A deactivated account stays deactivated."""

    NAME: ClassVar[str] = "account.restored"


class InviteQuotaSet(AccountEvent, frozen=True, kw_only=True):
    """Whether the account goes on earning usable invite codes."""

    NAME: ClassVar[str] = "account.invite_quota_set"

    enabled: bool
    note: str | None = None


class AccountDeleted(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "account.deleted"
    ERASABLE: ClassVar[bool] = False
    ERASES: ClassVar[bool] = True
