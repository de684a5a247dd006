"""When the network was last told to resolve each account again, so that our caches obey too."""

from collections.abc import Iterator
from datetime import datetime

from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.announcements import IdentityAnnounced

_ANNOUNCEMENTS = Table("identity_announcements")

view = Projection("identity_announcements", version=1, tables=[_ANNOUNCEMENTS])


@view.on(IdentityAnnounced)
def _announced(event: IdentityAnnounced) -> Iterator[Change]:
    yield _ANNOUNCEMENTS.upsert({"did": event.did}, announced_at=event.at)


@view.on(AccountDeleted)
def _deleted(event: AccountDeleted) -> Iterator[Change]:
    yield _ANNOUNCEMENTS.delete(did=event.did)


async def last_announced(db: Reader, did: str) -> datetime | None:
    rows = await db.rows("SELECT announced_at FROM identity_announcements WHERE did = $1", did)
    return rows[0][0] if rows else None
