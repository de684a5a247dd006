"""`pds keys`."""

import click

from pds.app import App
from pds.cli.running import with_app
from pds.config.secrets import MASTER_SECRET, new_secret
from pds.errors import OperatorError
from pds.keyring import NEXT_MASTER_SECRET, SHORTEST_MASTER_SECRET, rotate_master_secret


@click.group()
def keys() -> None:
    """Manage the master secret."""


@keys.command()
@with_app
async def rotate(app: App) -> None:
    """Change the master secret. Safe while serving, and if interrupted.

    A secret in the data folder is replaced there. For one in your settings, set
    PDS_NEXT_MASTER_SECRET to the new one first.
    """
    in_settings = app.secrets.is_setting(MASTER_SECRET)
    given = app.env.text(NEXT_MASTER_SECRET)
    if in_settings and given in (None, app.env.text(MASTER_SECRET)):
        raise OperatorError(
            f"{MASTER_SECRET} comes from your settings, so add a new one there as"
            f" {NEXT_MASTER_SECRET} (`openssl rand -hex 32`), on every node; restart them, and run"
            " this again"
        )
    if given is not None and given == app.secrets.find(MASTER_SECRET):
        raise OperatorError(f"{NEXT_MASTER_SECRET} is the master secret already: remove it")
    if given is not None and len(given) < SHORTEST_MASTER_SECRET:
        raise OperatorError(
            f"{NEXT_MASTER_SECRET} must be at least {SHORTEST_MASTER_SECRET} random characters"
        )
    await rotate_master_secret(app.database, app.journal, app.secrets, given or new_secret())
    if in_settings:
        click.echo(f"Rotated. Now set {MASTER_SECRET} to the new secret, and remove the other.")
    else:
        click.echo(f"Rotated. The new master secret is in {app.secrets.path}.")
