"""`pds verify`."""

import click

from pds.app import App
from pds.cli.running import progress_bar, with_app
from pds.errors import OperatorError
from pds.terminal import printable
from pds.verification import find_faults
from projections.blob_queries import all_missing_blobs


@click.command()
@with_app
async def verify(app: App) -> None:
    """Check tables against the log, and every repository and blob. Exits 1 on a fault."""
    total = await app.log.count()
    with progress_bar("Verifying", total) as advance:
        faults = await find_faults(app, advance)
    # No fault: an account that is moving in has such records, and only its owner can mend them.
    for did, cid, path in await all_missing_blobs(app.database):
        warning = f"Warning: at://{did}/{path} refers to {cid}, which its owner must upload"
        click.echo(printable(warning), err=True)
    for fault in faults:
        click.echo(printable(fault))
    if faults:
        raise OperatorError(f"found {len(faults)} fault(s); `pds replay` mends tables that differ")
    click.echo(f"Verified {total} events: the tables match the log, and all checks pass.")
