"""What the reference stores, as plain values. Field names follow its columns."""

from datetime import datetime

import msgspec


class Row(msgspec.Struct, frozen=True, rename="camel"):
    pass


class Account(Row, frozen=True):
    did: str
    handle: str | None
    created_at: datetime
    takedown_ref: str | None
    deactivated_at: datetime | None
    delete_after: datetime | None
    # An account behind an entryway has no login of its own.
    email: str | None
    password_scrypt: str | None
    email_confirmed_at: datetime | None
    invites_disabled: bool | None


class AppPassword(Row, frozen=True):
    name: str
    password_scrypt: str
    created_at: datetime
    privileged: bool = False


class RefreshToken(Row, frozen=True):
    id: str
    expires_at: datetime
    app_password_name: str | None
    next_id: str | None
    """Set once the token has been rotated; `expires_at` is then the end of its grace."""


class InviteCode(Row, frozen=True):
    code: str
    available_uses: int
    disabled: bool
    for_account: str
    created_by: str
    created_at: datetime


class InviteUse(Row, frozen=True):
    code: str
    used_by: str
    used_at: datetime


class Blob(Row, frozen=True):
    cid: str
    mime_type: str
    size: int
    temp_key: str | None
    created_at: datetime
    takedown_ref: str | None
