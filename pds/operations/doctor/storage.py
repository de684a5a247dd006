"""Can the database be read? Looking neither creates nor migrates one."""

import os

from eventstore.database import Database
from eventstore.errors import DatabaseError
from eventstore.loading import is_vacant
from eventstore.log import EventLog
from pds.config.env import Env
from pds.config.settings import Settings
from pds.errors import OperatorError
from pds.operations.doctor.findings import Finding, failure, ok, warning
from pds.storage import database_url


async def check_database(env: Env, settings: Settings) -> tuple[Finding, int | None]:
    """The finding, and the log's last position if it could be read."""
    unused = warning("there is no log yet", "`pds serve` makes one; or check PDS_DATA_DIRECTORY.")
    external = env.text("PDS_DATABASE_URL") is not None
    if not external and not _has_cluster(settings):
        return unused, None
    try:
        with database_url(env, settings) as url:
            async with Database(url).dedicated() as connection:
                if await is_vacant(connection):
                    return unused, None
                head = await EventLog(connection).head()
    except (DatabaseError, OperatorError) as error:
        remedy = "Run as the server's user, and look at the logs in the data folder's postgres/."
        if external:
            remedy = "Check PDS_DATABASE_URL, and that Postgres is running."
        return failure(str(error), remedy), None
    return ok(f"the log is at position {head}"), head


def _has_cluster(settings: Settings) -> bool:
    return os.path.exists(settings.data_directory / "postgres")
