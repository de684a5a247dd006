"""Making sure that a restore replaces nothing."""

import os
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from pathlib import Path

from eventstore.database import Database
from eventstore.loading import is_vacant
from pds.backup.server_secrets import LOST_SETTINGS_FILE
from pds.config.env import Env
from pds.config.settings import Settings
from pds.errors import OperatorError
from pds.storage import database_url, prepare_database

# What an interrupted restore, `pds init` or a new file system leaves in a folder.
_HARMLESS = {"postgres", "blobs", "secrets.env", LOST_SETTINGS_FILE, "pds.env", "lost+found"}


@asynccontextmanager
async def empty_database(
    env: Env, settings: Settings, backups: Collection[Path]
) -> AsyncIterator[Database]:
    """The server's database with its tables made, provided that it held nothing."""
    folder = settings.data_directory
    external = env.text("PDS_DATABASE_URL") is not None
    if not external:
        _check_folder(folder, backups)
    with database_url(env, settings) as url:
        database = Database(url)
        try:
            if not await is_vacant(database):
                place = "the database at PDS_DATABASE_URL" if external else str(folder)
                raise OperatorError(f"{place} is not empty; restore into a new one")
            await prepare_database(database)
            yield database
        finally:
            database.close()


def _check_folder(folder: Path, backups: Collection[Path]) -> None:
    try:
        names = os.listdir(folder) if os.path.lexists(folder) else []
    except OSError as error:
        raise OperatorError(f"cannot use {folder}: {error.strerror}") from None
    expected = {path.resolve() for path in backups}
    for name in sorted(names):
        if name not in _HARMLESS and (folder / name).resolve() not in expected:
            raise OperatorError(f"{folder} is not empty (it holds {name}); restore into a new one")
