"""`pds import-reference`."""

import os
from pathlib import Path

import click
import trio

from pds.app import App, open_app
from pds.blobs.copying import explaining_store_failures
from pds.blobs.wiring import blob_settings, blob_store
from pds.cli.running import progress_bar
from pds.config.env_file import format_env, write_private_file
from pds.config.secrets import ADMIN_PASSWORD
from pds.config.settings import Settings
from pds.errors import OperatorError
from pds.identity.settings import IdentitySettings
from pds.reference_import.blob_source import BlobSource
from pds.reference_import.folder import Layout, open_accounts
from pds.reference_import.importer import Importer, Report
from pds.reference_import.settings import JWT_SECRET, Handover, hand_over, is_within
from pds.terminal import printable

_ROTATION_KEY = "PDS_PLC_ROTATION_KEY_K256_PRIVATE_KEY_HEX"
_PLACES = ("PDS_DATABASE_URL", "PDS_BLOBSTORE_")


@click.command("import-reference")
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
@click.pass_context
def import_reference(context: click.Context, folder: Path) -> None:
    """Take over from the stopped reference PDS whose data folder is DIR.

    Its settings are read from DIR/pds.env and the environment. DIR is never written to, and an
    interrupted import can be run again.
    """
    handover = hand_over(context.obj, folder)
    layout = Layout.find(folder, handover.theirs)
    for warning in handover.warnings:
        click.echo(f"Warning: {warning}", err=True)

    async def main() -> Report:
        async with open_app(handover.ours) as app:
            return await _import(app, layout, handover)

    with explaining_store_failures():
        report = trio.run(main)
    for line in report.not_carried:
        click.echo(f"Not carried: {printable(line)}")
    again = f" ({report.already_here} were already here)" if report.already_here else ""
    click.echo(
        f"Imported {report.accounts} accounts{again}, {report.records} records, {report.blobs} "
        f"blobs and {report.invites} invite codes. The firehose goes on above {report.last_seq}."
    )
    _leave_settings(handover, layout, context.find_root().params["env_file"] is not None)
    if report.failed:
        raise OperatorError(f"{report.failed} accounts were left out; mend them and run this again")


async def _import(app: App, layout: Layout, handover: Handover) -> Report:
    identity = IdentitySettings.from_env(app.env, on_localhost=not app.settings.is_public)
    with open_accounts(layout) as source:
        importer = Importer(
            layout=layout,
            source=source,
            blob_source=BlobSource(layout, handover.theirs),
            rotation_key=identity.shared_rotation_key,
            database=app.database,
            journal=app.journal,
            keyring=app.keyring,
            store=blob_store(app),
            spool_directory=blob_settings(app).spool_directory,
        )
        with progress_bar("Importing", len(source.dids())) as advance:
            report = await importer.run(advance)

    # Logins then hold even if the server is started without the reference's settings.
    for name in (JWT_SECRET, ADMIN_PASSWORD):
        if value := app.env.text(name):
            app.secrets.store(name, value)
    if app.secrets.find(JWT_SECRET) is None:
        report.not_carried.append(f"sessions, until {JWT_SECRET} is set to the reference's")
    if identity.shared_rotation_key is None:
        report.not_carried.append(f"control of DIDs, until {_ROTATION_KEY} is set")
    return report


def _leave_settings(handover: Handover, layout: Layout, has_env_file: bool) -> None:
    """Where `pds serve` will read them, unless that would replace or hide the operator's own."""
    if not handover.to_keep:
        return
    path, advice = Path("pds.env").absolute(), "`pds serve` reads it from this folder"
    # Without one of these, it would start an empty server or find no blobs.
    places = [name for name in handover.ours.values if name.startswith(_PLACES)]
    if places:
        advice += f", and also needs {', '.join(sorted(places))} from your environment"
    if (
        has_env_file
        or os.path.lexists(path)
        or os.path.lexists(".env")
        or is_within(path, layout.root)
    ):
        path = Settings.from_env(handover.ours).data_directory / "reference-settings.env"
        advice = "add them to your own before `pds serve`"
    try:
        write_private_file(path, format_env(handover.to_keep))
    except OSError as error:
        raise OperatorError(f"cannot write the settings to {path}: {error.strerror}") from None
    click.echo(f"Wrote the reference's settings to {printable(path)}; {advice}.")
