"""Mail to an account's owner, and the single-use codes that some of it carries."""

from typing import ClassVar

from schema.events.base import AccountEvent, Hashed, Sealed


class EmailCodeIssued(AccountEvent, frozen=True, kw_only=True):
    """It replaces any earlier code for the purpose. Its lifetime starts again when it is sent."""

    NAME: ClassVar[str] = "email_code.issued"

    purpose: str
    code: Hashed
    lifetime_seconds: int
    mail_id: str
    new_email: str | None = None


class EmailCodeSpent(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "email_code.spent"

    purpose: str


class MailQueued(AccountEvent, frozen=True, kw_only=True):
    """`purpose` is that of the code inside, or "moderation"."""

    NAME: ClassVar[str] = "mail.queued"

    mail_id: str
    purpose: str
    message: Sealed
    comment: str | None = None


class MailSent(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "mail.sent"

    mail_id: str


class MailAbandoned(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "mail.abandoned"

    mail_id: str
    reason: str
