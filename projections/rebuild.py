"""Building projections afresh from the log, while the server goes on serving."""

from collections.abc import Callable, Sequence

import trio

from eventstore.appender import PLAN_BY_KEY
from eventstore.connection import Connection, Statement
from eventstore.database import Database
from eventstore.errors import ConstraintViolated, LockNotAvailable, NewerDatabase
from eventstore.locks import Lock, hold, lock_for_transaction, try_to_hold
from eventstore.log import Entry, EventLog
from eventstore.scratch import Difference, Scratch
from eventstore.tasks import open_plain_nursery
from projections.projection import Projection, Projector, all_projections, events_of

Progress = Callable[[int], None]
"""Told how many more events have been replayed."""

_BUILDER = f"{PLAN_BY_KEY}; SET client_min_messages = warning; SET temp_buffers = '64MB'"
_ATTEMPTS = 3
_DIFFERENCES_A_TABLE = 100
_NOTE_VERSION = """
    INSERT INTO projection_versions (name, version) VALUES ($1, $2)
    ON CONFLICT (name) DO UPDATE SET version = excluded.version"""


async def rebuild(
    database: Database, views: Sequence[Projection], progress: Progress = lambda count: None
) -> None:
    """Build beside the live tables, catch up, and swap. An interruption changes nothing."""
    for attempts_left in reversed(range(_ATTEMPTS)):
        async with database.dedicated(_BUILDER) as builder:
            await hold(builder, Lock.REBUILD)
            try:
                await _build_and_swap(database, builder, views, progress)
                return
            except ConstraintViolated:
                # An account deleted meanwhile is seen half erased, and may seem to keep a
                # handle that it gave up. From the start, it is not seen at all.
                if not attempts_left:
                    raise


async def rebuild_outdated(database: Database) -> list[str]:
    """Rebuild the projections whose code has changed, and return their names."""
    async with database.dedicated(_BUILDER) as builder:
        if not await try_to_hold(builder, Lock.REBUILD):
            if not await _outdated(builder):
                return []
            await hold(builder, Lock.REBUILD)
        await (await Scratch.durable(builder)).discard()
        views = await _outdated(builder)
        if views and await EventLog(builder).head():
            await _build_and_swap(database, builder, views, lambda count: None)
            return [view.name for view in views]
        await builder.pipeline(_note_versions(views))
        return []


async def compare_with_log(
    database: Database, progress: Progress = lambda count: None
) -> list[Difference]:
    """Where the live tables differ from a replay of the log, as of one moment.

    The caller holds `Lock.REBUILD`, shared, so that no table is swapped meanwhile.
    """
    views = all_projections()
    async with database.dedicated(_BUILDER) as builder, database.dedicated() as reader:
        await builder.script("BEGIN ISOLATION LEVEL REPEATABLE READ")
        moment = await builder.value("SELECT quote_literal(pg_export_snapshot())")
        await reader.script(
            f"BEGIN ISOLATION LEVEL REPEATABLE READ; SET TRANSACTION SNAPSHOT {moment}"
        )
        scratch = await Scratch.temporary(builder)
        await scratch.create(_tables(views))
        await _replay(reader, builder, views, 0, progress)
        await builder.script("RESET enable_seqscan; RESET enable_hashjoin; RESET enable_mergejoin")
        differences = []
        for table in _tables(views):
            differences += await scratch.differences(table, _DIFFERENCES_A_TABLE)
        return differences


async def _build_and_swap(
    database: Database, builder: Connection, views: Sequence[Projection], progress: Progress
) -> None:
    scratch = await Scratch.durable(builder)
    await scratch.discard()
    async with database.dedicated() as reader:
        await builder.script("BEGIN")
        await scratch.create(_tables(views))
        position = await _replay(reader, builder, views, 0, progress)
        await builder.script("COMMIT")
        while True:
            position = await _replay(reader, builder, views, position, progress)
            try:
                # Appends wait from here, so give way to a long reader rather than queue behind it.
                await builder.script(
                    f"BEGIN; {lock_for_transaction(Lock.APPEND).sql};"
                    "SET LOCAL lock_timeout = '200ms'"
                )
                await _replay(reader, builder, views, position, lambda count: None)
                await scratch.replace_originals(_tables(views))
                await builder.pipeline(_note_versions(views))
                return await builder.script("COMMIT")
            except LockNotAvailable:
                await builder.script("ROLLBACK")
                await trio.sleep(0.5)


async def _replay(
    reader: Connection,
    builder: Connection,
    views: Sequence[Projection],
    position: int,
    progress: Progress,
) -> int:
    """Apply the log after `position`, preparing each batch while Postgres stores the last."""
    projector = Projector(views)
    send, receive = trio.open_memory_channel[list[Statement]](0)

    async def prepare(entries: list[Entry]) -> None:
        nonlocal position
        await send.send(projector.project(events_of(entries)))
        position = entries[-1].position
        progress(len(entries))

    async def store() -> None:
        async for statements in receive:
            await builder.pipeline(statements)

    async with open_plain_nursery() as nursery, send:
        nursery.start_soon(store)
        await EventLog(reader).scan(prepare, after=position)
    return position


async def _outdated(connection: Connection) -> list[Projection]:
    rows = await connection.rows("SELECT name, version FROM projection_versions")
    built: dict[str, int] = dict(rows)
    for view in all_projections():
        if built.get(view.name, 0) > view.version:
            raise NewerDatabase(f"its {view.name} projection has version {built[view.name]}")
    return [view for view in all_projections() if built.get(view.name) != view.version]


def _note_versions(views: Sequence[Projection]) -> list[Statement]:
    return [Statement(_NOTE_VERSION, (view.name, view.version)) for view in views]


def _tables(views: Sequence[Projection]) -> list[str]:
    return [table for view in views for table in view.tables]
