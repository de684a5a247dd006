"""One account's events, newest first. There is no table: this reads the log itself."""

from collections.abc import Collection

from eventstore.database import Reader
from eventstore.log import EventLog
from projections.projection import events_of
from schema.events.base import Event

_PAGE_BYTES = 4_000_000


async def history_page(
    db: Reader, did: str, names: Collection[str], *, before: int, limit: int
) -> tuple[list[Event], int | None]:
    """Events with these names below a version, and the version to go on from if more remain."""
    rows = await db.rows(
        """SELECT position, version, octet_length(payload) FROM events
           WHERE stream = $1 AND version < $2 AND name = ANY($3::text[]) AND payload IS NOT NULL
             AND version > (SELECT coalesce(max(version), 0) FROM events
                            WHERE stream = $1 AND erases)
           ORDER BY version DESC LIMIT $4""",
        *(did, before, list(names), limit + 1),
    )
    positions, size = [], 0
    for position, version, length in rows[:limit]:
        positions.append(position)
        before, size = version, size + length
        if size > _PAGE_BYTES:
            break
    events = events_of(reversed(await EventLog(db).read_at(positions)))
    return events, before if len(rows) > len(positions) else None
