"""`pds plc`: DID histories, and what waits for the directory."""

from collections.abc import Sequence

import click
import trio

from pds.app import App
from pds.cli.running import print_json, print_table, with_app
from pds.config.env import Env, check_url
from pds.config.settings import Settings
from pds.errors import OperatorError, Refusal
from pds.identity.audit import describe_history
from pds.identity.handle_rules import tidy_handle
from pds.identity.remote_directory import RemoteDirectory
from pds.identity.settings import IdentitySettings
from pds.identity.wiring import identity_changes, plc_directory, publisher, resolver
from pds.net.http import HttpClient
from pds.protocol.errors import ProtocolError
from pds.protocol.plc import LogEntry, is_plc_did, verify_audit_log
from pds.protocol.syntax import format_datetime
from pds.terminal import printable
from projections.accounts import find_account
from projections.plc_outbox import outstanding
from projections.repo_queries import repo_dids
from schema.events.base import OPERATOR

_AUDIT_SECONDS = 30


@click.group()
def plc() -> None:
    """Audit and update DIDs, and see what waits for the PLC directory."""


@plc.command()
@click.argument("did")
@click.option("--directory", metavar="URL", help="Ask this directory instead of the server's.")
@click.option("--json", "as_json", is_flag=True, help="Print the verdict and the log as JSON.")
@click.pass_obj
def audit(env: Env, did: str, directory: str | None, as_json: bool) -> None:
    """Validate and show the history of a DID, or of a handle's DID."""
    identifier = tidy_handle(did)
    if directory is None:
        on_localhost = not Settings.from_env(env).is_public
        url = IdentitySettings.from_env(env, on_localhost=on_localhost).directory_url
    else:
        url = check_url("--directory", directory.strip())

    async def audit_remote(url: str, did: str) -> None:
        async with HttpClient() as http:
            _report(did, await RemoteDirectory(http, url, _AUDIT_SECONDS).audit_log(did), as_json)

    @with_app
    async def audit_through_server(app: App) -> None:
        did = _plc_did(await _did_of(app, identifier))
        if url is None:
            _report(did, await plc_directory(app).audit_log(did), as_json)
        else:
            await audit_remote(url, did)

    if url is not None and identifier.startswith("did:"):
        trio.run(audit_remote, url, _plc_did(identifier))  # This needs no database.
    else:
        audit_through_server()


@plc.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@with_app
async def pending(app: App, as_json: bool) -> None:
    """List the DIDs that wait for the directory, and the changes that it refused."""
    rows = await outstanding(app.database)
    if as_json:
        print_json([row._asdict() for row in rows])
    elif rows:
        print_table(
            ["DID", "HANDLE", "WAITING", "SINCE", "REFUSAL"],
            [(r.did, r.handle, r.waits_for, format_datetime(r.since), r.refusal) for r in rows],
        )
    else:
        click.echo("Nothing waits for the PLC directory.")


@plc.command()
@with_app
async def publish(app: App) -> None:
    """Send everything that waits now, even what the directory refused before."""
    waiting = {row.did for row in await outstanding(app.database) if row.waits_for}
    for did in sorted(waiting):
        await publisher(app).publish(did)
    refused = [row for row in await outstanding(app.database) if row.did in waiting]
    click.echo(f"Published {len(waiting) - len(refused)} of {len(waiting)} waiting DIDs.")
    if refused:
        raise OperatorError("the directory refused the rest; `pds plc pending` says why")


@plc.command("rotate-key")
@click.argument("account")
@with_app
async def rotate_key(app: App, account: str) -> None:
    """Give an account, named by DID or handle, a new signing key."""
    did = await _did_of(app, tidy_handle(account), local_only=True)
    if await identity_changes(app).rotate_signing_key(did, OPERATOR):
        click.echo(f"{did} has a new signing key.")
    else:
        click.echo(f"The directory is unreachable. {did} gets its new key once it is back.")


@plc.command("update-endpoint")
@click.argument("accounts", nargs=-1)
@click.option("--all", "everyone", is_flag=True, help="Every account on this server.")
@with_app
async def update_endpoint(app: App, accounts: Sequence[str], everyone: bool) -> None:
    """Make the DIDs of these accounts name this server's URL, after it has changed."""
    if bool(accounts) == everyone:
        raise click.UsageError("name accounts by DID or handle, or pass --all")
    dids = [await _did_of(app, tidy_handle(typed), local_only=True) for typed in accounts]
    while everyone and (page := await repo_dids(app.database, after=dids[-1] if dids else "")):
        dids += page
    url, refused = app.settings.public_url, 0
    for did in dids:
        try:
            done = await identity_changes(app).change_endpoint(did, url, OPERATOR)
            click.echo(f"{did} {'names' if done else 'waits for the directory to name'} {url}")
        except Refusal as refusal:
            click.echo(printable(f"{did} is unchanged: {refusal.message}"))
            refused += 1
    if refused:
        raise OperatorError(f"{refused} of {len(dids)} DIDs could not be changed")


async def _did_of(app: App, identifier: str, *, local_only: bool = False) -> str:
    if account := await find_account(app.database, identifier):
        return account.did
    if local_only:
        raise OperatorError(f"there is no account {identifier!r}")
    if identifier.startswith("did:"):
        return identifier
    return await resolver(app).resolve_handle(identifier)


def _plc_did(did: str) -> str:
    if not is_plc_did(did):
        raise OperatorError(f"{did!r} is not a did:plc, so it has no history to audit")
    return did


def _report(did: str, log: Sequence[LogEntry], as_json: bool) -> None:
    try:
        verify_audit_log(did, log)
        fault = None
    except ProtocolError as error:
        fault = str(error)
    if as_json:
        entries = [entry.to_json() for entry in log]
        print_json({"did": did, "valid": fault is None, "fault": fault, "log": entries})
    else:
        for line in describe_history(log):
            click.echo(printable(line))
    if fault is not None:
        raise OperatorError(f"the history of {did} is not valid. {fault}")
    if not as_json:
        ending = " It ends in a tombstone." if log[-1].operation.data is None else ""
        click.echo(f"The history of {did} is valid.{ending}")
