"""Filling an empty log with entries from elsewhere, and moving positions ahead."""

from collections.abc import Sequence

from eventstore.connection import Connection, Statement
from eventstore.database import Database, Reader
from eventstore.locks import Lock, lock_for_transaction
from eventstore.log import Entry

_INSERT = f"""
    INSERT INTO events ({", ".join(Entry._fields)})
    SELECT * FROM unnest($1::bigint[], $2::text[], $3::bigint[], $4::text[], $5::integer[],
                         $6::bytea[], $7::boolean[], $8::boolean[], $9::timestamptz[])"""
_SKIP = """
    SELECT setval(counter, greatest($1::bigint, nextval(counter)))
    FROM pg_get_serial_sequence('events', 'position') AS counter"""
_TABLES = "SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema()"


async def is_vacant(reader: Reader) -> bool:
    """Whether the database holds no table, or only those of a log that nothing has entered."""
    tables = {name for (name,) in await reader.rows(_TABLES)}
    if {"events", "schema_migrations", "projection_versions"} <= tables:
        return not await reader.rows("SELECT true FROM events LIMIT 1")
    return not tables


async def begin_loading(connection: Connection) -> None:
    """Open a transaction that no append can come between."""
    await connection.script(f"BEGIN; {lock_for_transaction(Lock.APPEND).sql}")


async def load(connection: Connection, entries: Sequence[Entry]) -> None:
    """Store entries at their own positions. One that erases does so here too."""
    if entries:
        await connection.rows(_INSERT, *(list(column) for column in zip(*entries, strict=True)))


async def finish_loading(connection: Connection, head: int) -> None:
    await connection.rows(_SKIP, head)
    await connection.script("COMMIT")


async def skip_positions(database: Database, through: int) -> None:
    """Have every later append take a position above `through`."""
    await database.pipeline([lock_for_transaction(Lock.APPEND), Statement(_SKIP, (through,))])
