"""`pds replay` and `pds verify`."""

import click

from pds.app import App
from pds.cli.running import progress_bar, with_app
from pds.errors import OperatorError
from pds.terminal import printable
from pds.verification import find_faults
from projections.projection import all_projections
from projections.rebuild import rebuild


@click.command()
@click.argument("projection", required=False)
@with_app
async def replay(app: App, projection: str | None) -> None:
    """Rebuild every projection, or one, from the log. Safe while serving."""
    wanted = projection and projection.strip().lower()
    views = [view for view in all_projections() if wanted in (None, view.name)]
    if not views:
        names = ", ".join(view.name for view in all_projections())
        raise OperatorError(f"there is no projection named {projection!r}; choose from {names}")
    total = await app.log.count()
    with progress_bar("Replaying", total) as advance:
        await rebuild(app.database, views, advance)
    click.echo(f"Rebuilt {wanted or f'{len(views)} projections'} from {total} events.")


@click.command()
@with_app
async def verify(app: App) -> None:
    """Check tables against the log, and every repository and blob. Exits 1 on a fault."""
    total = await app.log.count()
    with progress_bar("Verifying", total) as advance:
        faults = await find_faults(app, advance)
    for fault in faults:
        click.echo(printable(fault))
    if faults:
        raise OperatorError(f"found {len(faults)} fault(s); `pds replay` mends tables that differ")
    click.echo(f"Verified {total} events: the tables match the log, and all checks pass.")
