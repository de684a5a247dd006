"""`pds replay`."""

import click

from eventstore.database import Database
from eventstore.log import EventLog
from pds.cli.running import progress_bar, with_database
from pds.errors import OperatorError
from projections.projection import all_projections
from projections.rebuild import rebuild


@click.command()
@click.argument("projection", required=False)
@with_database
async def replay(database: Database, projection: str | None) -> None:
    """Rebuild every projection, or one, from the log. Safe while serving."""
    wanted = projection and projection.strip().lower()
    views = [view for view in all_projections() if wanted in (None, view.name)]
    if not views:
        names = ", ".join(view.name for view in all_projections())
        raise OperatorError(f"there is no projection named {projection!r}; choose from {names}")
    total = await EventLog(database).count()
    with progress_bar("Replaying", total) as advance:
        await rebuild(database, views, advance)
    click.echo(f"Rebuilt {wanted or f'{len(views)} projections'} from {total} events.")
