"""`pds backup`, `pds restore` and `pds resync`."""

import os
from collections.abc import Sequence
from pathlib import Path

import click
import trio

from eventstore.log import END
from pds.app import App
from pds.backup.chain import order_chain
from pds.backup.create import Backup
from pds.backup.cutoff import is_after
from pds.backup.reader import Archive
from pds.backup.restore import Outcome, Restore
from pds.backup.resync import resync_server
from pds.backup.sealing import seal
from pds.backup.server_secrets import (
    LOST_SETTINGS_FILE,
    PASSPHRASE,
    overridden_secrets,
    settings_to_seal,
)
from pds.backup.target import empty_database
from pds.blobs.copying import explaining_store_failures
from pds.blobs.settings import BlobSettings
from pds.blobs.store import BlobStore
from pds.blobs.wiring import blob_store
from pds.cli.running import progress_bar, with_app
from pds.clock import Clock
from pds.config.env import Env
from pds.config.secrets import MASTER_SECRET, Secrets
from pds.config.settings import Settings
from pds.errors import OperatorError
from pds.history.moment import Moment, parse_moment
from pds.protocol.syntax import format_datetime
from pds.terminal import printable

_FILE = click.Path(path_type=Path)
_HIGHEST_SEQ = END - 2**40  # Leaves room to go on.


@click.command()
@click.argument("file", type=_FILE)
@click.option("--since", type=_FILE, metavar="BACKUP", help="Hold only what came after this one.")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
@with_app
async def backup(app: App, file: Path, since: Path | None, force: bool) -> None:
    """Write the log, the blobs and the sealed secrets to FILE. Safe while serving."""
    previous = Archive(since) if since else None
    _check_destination(file, since, force)
    settings = await settings_to_seal(app.env, app.secrets, app.database)
    job = Backup(
        database=app.database,
        store=blob_store(app),
        clock=app.clock,
        hostname=app.settings.hostname,
        master_secret=settings[MASTER_SECRET],
        secrets=seal(settings, _passphrase(app.env, confirm=True)),
    )
    total = None if previous else await app.log.count()
    with explaining_store_failures(), progress_bar("Backing up", total) as advance:
        outcome = await job.write(file, previous, advance)
    for blob in outcome.unreadable_blobs:
        _warn(f"missing or damaged in the blob store, so not in the backup: {blob}")
    manifest = outcome.manifest
    click.echo(
        f"Wrote {printable(file)}: {manifest.events} events and {manifest.blobs} blobs, "
        f"up to position {manifest.head.position}."
    )


@click.command()
@click.argument("files", type=_FILE, nargs=-1, required=True, metavar="FILE...")
@click.option("--until", metavar="TIME|POSITION", help="Leave out what happened after this.")
@click.option("--check", is_flag=True, help="Only check the files and the passphrase.")
@click.pass_obj
def restore(env: Env, files: Sequence[Path], until: str | None, check: bool) -> None:
    """Restore a full backup, and any increments, into an empty data folder or database."""
    settings, clock = Settings.from_env(env), Clock()
    moment = None if until is None else parse_moment(until, clock.now())
    chain = order_chain([Archive(path) for path in dict.fromkeys(files)])
    newest = chain[-1].manifest
    sealed = chain[-1].secrets(_passphrase(env, confirm=False))
    for archive in chain:
        archive.check()
    if moment is not None:
        _check_moment(chain, moment)
    if check:
        click.echo(
            f"Intact: {printable(newest.hostname)} as of {format_datetime(newest.created_at)}."
        )
        return

    secrets = Secrets(env, settings.data_directory)
    blobs = BlobSettings.from_env(env, settings.data_directory)
    job = Restore(
        chain=chain,
        until=moment,
        sealed_settings=sealed,
        secrets=secrets,
        store=BlobStore.from_settings(blobs),
        spool_directory=blobs.spool_directory,
        clock=clock,
    )

    async def main() -> Outcome:
        async with empty_database(env, settings, files) as database:
            steps = 2 * sum(archive.manifest.events for archive in chain)
            with progress_bar("Restoring", steps) as advance:
                return await job.run(database, advance)

    with explaining_store_failures():
        _report(trio.run(main))
    for name in overridden_secrets(sealed, secrets):
        _warn(f"{name} differs from the backup's; this server keeps its own")
    if newest.hostname != settings.hostname:
        _warn(
            f"the backup is of {newest.hostname}, but PDS_HOSTNAME is {settings.hostname}; "
            f"its settings are in {secrets.path.with_name(LOST_SETTINGS_FILE)}"
        )
    if clock.now() < newest.created_at:
        _warn("this machine's clock is behind the backup's; set it, then run `pds resync`")


@click.command()
@click.option(
    "--above",
    type=click.IntRange(0, _HIGHEST_SEQ),
    default=0,
    metavar="SEQ",
    help="A seq that a relay is known to hold. Seldom needed.",
)
@with_app
async def resync(app: App, above: int) -> None:
    """Win relays back after the database was rolled back by other means. Safe while serving."""
    passed, count = await resync_server(app.database, app.journal, app.keyring, above)
    click.echo(f"Signed {count} repositories again. {_going_on(passed)}")


def _check_destination(file: Path, since: Path | None, force: bool) -> None:
    if not os.path.lexists(file):
        return
    if not file.is_file():
        raise OperatorError(f"{file} is not a regular file; name the file to write")
    if since and file.samefile(since):
        raise OperatorError(f"an increment cannot replace {since}, which it needs")
    if not force:
        raise OperatorError(f"{file} already exists; choose another name, or pass --force")


def _check_moment(chain: Sequence[Archive], moment: Moment) -> None:
    if is_after(first := next(chain[0].rows())[0], moment):
        raise OperatorError(
            f"--until is before the log's first event, which is position {first.position} "
            f"at {format_datetime(first.time)}"
        )
    end, taken = chain[-1].manifest.head.position, chain[-1].manifest.created_at
    if moment > end if isinstance(moment, int) else moment > taken:
        _warn(
            f"--until is after the end of {chain[-1].path}, which was taken at "
            f"{format_datetime(taken)} and ends at position {end}"
        )


def _passphrase(env: Env, *, confirm: bool) -> str:
    if given := env.text(PASSPHRASE):
        return given
    try:
        typed: str = click.prompt(
            "Backup passphrase", hide_input=True, confirmation_prompt=confirm, err=True
        )
    except click.Abort:
        typed = ""
    # Read as the setting would be, so that either way of giving it opens the same backups.
    if given := Env({PASSPHRASE: typed}).text(PASSPHRASE):
        return given
    raise OperatorError(f"a passphrase is needed: set {PASSPHRASE}, or type one when asked")


def _report(outcome: Outcome) -> None:
    for did in outcome.erased_later:
        _warn(f"{did} stays deleted: it was erased before the backup was taken")
    for blob in outcome.missing_blobs:
        _warn(f"not in the backup, so its owner must upload it again: {blob}")
    click.echo(
        f"Restored {outcome.accounts} accounts, {outcome.events} events and {outcome.blobs} "
        f"blobs, up to position {outcome.position}.\n{_going_on(outcome.seq_above)}"
    )


def _going_on(seq: int) -> str:
    return f"The firehose goes on above seq {seq}; `pds serve` asks the relays to crawl."


def _warn(text: str) -> None:
    click.echo(f"Warning: {printable(text)}", err=True)
