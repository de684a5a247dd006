"""Bringing a database's tables up to date."""

from collections.abc import Mapping

from eventstore.database import Database
from eventstore.errors import NewerDatabase
from eventstore.locks import Lock, hold

_LEDGER = """
    CREATE TABLE IF NOT EXISTS schema_migrations (
        number integer PRIMARY KEY,
        applied_at timestamptz NOT NULL DEFAULT now()
    )
"""


async def migrate(database: Database, migrations: Mapping[int, str]) -> None:
    """Apply the missing migrations, all or none. Processes that start together take turns."""
    async with database.dedicated("SET client_min_messages = warning") as connection:
        await hold(connection, Lock.MIGRATE)
        await connection.script(f"BEGIN; {_LEDGER}")
        applied = {row[0] for row in await connection.rows("SELECT number FROM schema_migrations")}
        if unknown := applied - migrations.keys():
            raise NewerDatabase(f"it has migration {max(unknown)}, which this version lacks")
        for number in sorted(migrations.keys() - applied):
            await connection.script(migrations[number])
            await connection.rows("INSERT INTO schema_migrations (number) VALUES ($1)", number)
        await connection.script("COMMIT")
