"""Getting to a database that is ready for this version, embedded or external."""

import logging
import os
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

from eventstore.database import Database
from eventstore.errors import DatabaseError, NewerDatabase
from eventstore.migrations import migrate
from pds.config.env import Env
from pds.config.settings import Settings
from pds.errors import OperatorError
from pds.postgres.embedded import embedded_postgres
from projections.rebuild import rebuild_outdated
from schema.migrations import load_migrations

logger = logging.getLogger(__name__)

_OLDEST_POSTGRES = 15


@contextmanager
def database_url(env: Env, settings: Settings) -> Iterator[str]:
    """`PDS_DATABASE_URL`, or else the embedded Postgres, which runs for as long as this lasts."""
    refuse_reference_folder(settings.data_directory)
    if url := env.text("PDS_DATABASE_URL"):
        yield url
    else:
        with embedded_postgres(settings.data_directory) as url:
            yield url


def refuse_reference_folder(folder: Path) -> None:
    """With the reference's settings unchanged, an empty server would start in its place."""
    if os.path.exists(folder / "account.sqlite"):
        raise OperatorError(
            f"{folder} is a reference PDS's folder: set PDS_DATA_DIRECTORY to a new one, "
            f"and run `pds import-reference {folder}`"
        )


@asynccontextmanager
async def open_database(env: Env, settings: Settings) -> AsyncIterator[Database]:
    size = env.integer("PDS_DATABASE_POOL_SIZE", 8, minimum=2, maximum=1000)
    with database_url(env, settings) as url:
        database = Database(url, size)
        try:
            await prepare_database(database)
            yield database
        finally:
            database.close()


async def prepare_database(database: Database) -> None:
    """Apply migrations, and rebuild the projections whose code has changed."""
    try:
        async with database.dedicated() as connection:
            if connection.server_version < _OLDEST_POSTGRES * 10_000:
                raise OperatorError(
                    f"PDS_DATABASE_URL must name Postgres {_OLDEST_POSTGRES} or later"
                )
        await migrate(database, load_migrations())
        for name in await rebuild_outdated(database):
            logger.info("rebuilt the %s projection for this version", name)
    except NewerDatabase as error:
        raise OperatorError(f"the database is from a newer version of pds: {error}") from None
    except DatabaseError as error:
        raise OperatorError(f"cannot use the database (PDS_DATABASE_URL): {error}") from None
