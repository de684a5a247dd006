"""One account as it was at an earlier position of the log."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from eventstore.appender import PLAN_BY_KEY
from eventstore.database import Database, Reader
from eventstore.log import END, Entry, EventLog
from eventstore.scratch import Scratch
from projections.projection import Projector, all_projections, events_of
from schema.events.announcements import RepoSynced
from schema.events.repo import RepoCommitted, RepoCommittedPrivately, RepoPartImported

_COMMITS = [RepoCommitted.NAME, RepoCommittedPrivately.NAME]
_LAST_NAMED = """
    SELECT position FROM events
    WHERE stream = $1 AND position <= $2 AND name = ANY($3::text[]) AND payload IS NOT NULL
    ORDER BY version DESC LIMIT 1"""
_FIRST_NAMED = """
    SELECT position FROM events
    WHERE stream = $1 AND position > $2 AND name = ANY($3::text[]) AND payload IS NOT NULL
    ORDER BY version LIMIT 1"""


async def first_commit_position(db: Reader, did: str) -> int | None:
    """Where the account's history begins. None if deleting the account has erased it."""
    position: int | None = await db.value(_FIRST_NAMED, did, 0, _COMMITS)
    return position


async def head_is_private(db: Reader, did: str) -> bool:
    """Whether relays have yet to hear of the repository's latest commit."""
    private = await db.value(_LAST_NAMED, did, END, [RepoCommittedPrivately.NAME])
    public = await db.value(_LAST_NAMED, did, END, [RepoCommitted.NAME, RepoSynced.NAME])
    return bool((private or 0) > (public or 0))


async def outside_imports(db: Reader, did: str, position: int) -> int:
    """The position or, if it falls among an import's parts, the one before that import."""
    commit = await db.value(_LAST_NAMED, did, position, _COMMITS)
    part: int | None = await db.value(_FIRST_NAMED, did, commit or 0, [RepoPartImported.NAME])
    return position if part is None else min(position, part - 1)


@asynccontextmanager
async def tables_at(database: Database, did: str, position: int) -> AsyncIterator[Reader]:
    """Replays one stream into temporary tables, on which the usual queries then run."""
    views = all_projections()
    projector = Projector(views)
    async with database.dedicated(PLAN_BY_KEY) as connection:
        scratch = await Scratch.temporary(connection)
        await scratch.create([table for view in views for table in view.tables])

        async def apply(entries: list[Entry]) -> None:
            await connection.pipeline(projector.project(events_of(entries)))

        await EventLog(database).scan(apply, until=position, stream=did)
        yield connection
