"""Mail that is still to be delivered."""

from collections.abc import Iterator
from datetime import datetime

from msgspec import Struct

from eventstore.connection import Statement
from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.base import Sealed
from schema.events.mail import MailAbandoned, MailQueued, MailSent
from schema.events.operations import ServerRewound

_OUTBOX = Table("outbox")

view = Projection("outbox", version=1, tables=[_OUTBOX])


@view.on(MailQueued)
def _queued(event: MailQueued) -> Iterator[Change]:
    yield _OUTBOX.insert(
        did=event.did,
        mail_id=event.mail_id,
        purpose=event.purpose,
        message=event.message,
        queued_at=event.at,
    )


@view.on(MailSent, MailAbandoned)
def _settled(event: MailSent | MailAbandoned) -> Iterator[Change]:
    yield _OUTBOX.delete(did=event.did, mail_id=event.mail_id)


@view.on(ServerRewound)
def _rewound(event: ServerRewound) -> Iterator[Change]:
    # The server that was lost has most likely sent it.
    yield Statement("DELETE FROM outbox", [])


@view.on(AccountDeleted)
def _erased(event: AccountDeleted) -> Iterator[Change]:
    yield _OUTBOX.delete(did=event.did)


class QueuedMail(Struct, frozen=True):
    mail_id: str
    purpose: str
    message: Sealed
    queued_at: datetime


async def dids_with_mail(db: Reader) -> list[str]:
    return [row[0] for row in await db.rows("SELECT DISTINCT did FROM outbox")]


async def queued_mail(db: Reader, did: str) -> list[QueuedMail]:
    """The oldest first."""
    sql = """SELECT mail_id, purpose, message, queued_at FROM outbox
             WHERE did = $1 ORDER BY queued_at, mail_id"""
    return [QueuedMail(*row) for row in await db.rows(sql, did)]
