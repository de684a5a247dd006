"""The one live emailed code that an account has for each purpose."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from msgspec import Struct

from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted, EmailChanged, EmailConfirmed, PasswordChanged
from schema.events.base import Hashed
from schema.events.mail import EmailCodeIssued, EmailCodeSpent, MailSent

_CODES = Table("email_codes")

view = Projection("email_codes", version=2, tables=[_CODES])


@view.on(EmailCodeIssued)
def _issued(event: EmailCodeIssued) -> Iterator[Change]:
    yield _CODES.upsert(
        {"did": event.did, "purpose": event.purpose},
        digest=event.code,
        valid_from=event.at,
        lifetime_seconds=event.lifetime_seconds,
        mail_id=event.mail_id,
        new_email=event.new_email,
    )


@view.on(MailSent)
def _sent(event: MailSent) -> Iterator[Change]:
    # However long the provider was down, the code arrives with its whole lifetime ahead.
    yield _CODES.update({"did": event.did, "mail_id": event.mail_id}, valid_from=event.at)


@view.on(EmailCodeSpent)
def _spent(event: EmailCodeSpent) -> Iterator[Change]:
    yield _CODES.delete(did=event.did, purpose=event.purpose)


@view.on(PasswordChanged)
def _password_changed(event: PasswordChanged) -> Iterator[Change]:
    yield _CODES.delete(did=event.did, purpose="reset-password")
    yield _CODES.delete(did=event.did, purpose="sign-in")


@view.on(EmailConfirmed)
def _confirmed(event: EmailConfirmed) -> Iterator[Change]:
    # Until now, this code went to whichever address the caller named.
    yield _CODES.delete(did=event.did, purpose="update-email")


@view.on(EmailChanged, AccountDeleted)
def _voided(event: EmailChanged | AccountDeleted) -> Iterator[Change]:
    yield _CODES.delete(did=event.did)


class EmailCode(Struct, frozen=True):
    digest: Hashed
    valid_from: datetime
    lifetime_seconds: int
    new_email: str | None

    @property
    def expires_at(self) -> datetime:
        return self.valid_from + timedelta(seconds=self.lifetime_seconds)


async def find_email_code(db: Reader, did: str, purpose: str) -> EmailCode | None:
    sql = """SELECT digest, valid_from, lifetime_seconds, new_email FROM email_codes
             WHERE did = $1 AND purpose = $2"""
    rows = await db.rows(sql, did, purpose)
    return EmailCode(*rows[0]) if rows else None


async def holder_of_email_code(db: Reader, purpose: str, digest: Hashed) -> str | None:
    sql = "SELECT did FROM email_codes WHERE digest = $1 AND purpose = $2"
    did: str | None = await db.value(sql, digest, purpose)
    return did
