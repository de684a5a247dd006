"""`pds migrate`."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import trio

from pds.config.env import Env, check_url
from pds.config.settings import Settings
from pds.errors import OperatorError, Refusal
from pds.identity.handle_rules import tidy_handle
from pds.identity.settings import PUBLIC_DIRECTORY
from pds.migration.client.locate import Locator
from pds.migration.client.move import Move, Request
from pds.migration.client.remote import Remote
from pds.migration.client.terminal import RichTerminal
from pds.net.http import HttpClient


def _url(_: click.Context, option: click.Parameter, typed: str | None) -> str | None:
    if typed is None:
        return None
    typed = typed.strip()
    if "://" not in typed:
        is_local = typed.lower().partition(":")[0] in ("localhost", "127.0.0.1")
        typed = ("http://" if is_local else "https://") + typed
    return check_url(option.opts[0], typed).lower()


def _text(_: click.Context, option: click.Parameter, typed: str | None) -> str | None:
    return (typed or "").strip() or None


@click.command()
@click.argument("account")
@click.option(
    "--to", "new_url", metavar="URL", callback=_url, help="The new server, if not this one."
)
@click.option(
    "--from", "old_url", metavar="URL", callback=_url, help="The old server, if not the DID's."
)
@click.option("--handle", callback=_text, help="The handle to have on the new server.")
@click.option("--email", callback=_text, help="The address to have there, if not the old one.")
@click.option("--invite-code", callback=_text, help="If the new server asks for one.")
@click.option("--sign-in-code", callback=_text, help="The old server's second factor, if any.")
@click.option("--plc-token", callback=_text, help="The code that the old server mailed.")
@click.option(
    "--plc-url",
    metavar="URL",
    callback=_url,
    help=f"The PLC directory. [default: PDS_DID_PLC_URL, or {PUBLIC_DIRECTORY}]",
)
@click.option("--allow-missing-blobs", is_flag=True, help="Move even if a blob cannot be copied.")
@click.pass_obj
def migrate(
    env: Env,
    /,
    account: str,
    new_url: str | None,
    old_url: str | None,
    plc_url: str | None,
    handle: str | None,
    **options: Any,
) -> None:
    """Move ACCOUNT, a handle or DID, from another PDS. If it stops, run it again.

    It asks for both passwords, or reads them from MIGRATE_OLD_PASSWORD and MIGRATE_NEW_PASSWORD.
    """
    new_url = new_url or Settings.from_env(env).public_url
    plc_url = plc_url or env.url("PDS_DID_PLC_URL") or PUBLIC_DIRECTORY
    if old_url == new_url:
        raise OperatorError("--from and --to name the same server")
    account = account.strip()
    request = Request(
        account=account if account.startswith("did:") else tidy_handle(account),
        old_password=_password("MIGRATE_OLD_PASSWORD", "Password on the old server", twice=False),
        new_password=_password("MIGRATE_NEW_PASSWORD", "Password for the new server", twice=True),
        handle=handle and tidy_handle(handle),
        **options,
    )
    terminal = RichTerminal()
    try:
        with tempfile.TemporaryDirectory(prefix="pds-migrate-") as folder:
            trio.run(_migrate, request, old_url, new_url, plc_url, Path(folder), terminal)
    except OSError as error:
        raise OperatorError(f"cannot keep the files in transit: {error}") from None
    finally:
        terminal.end_bar()


async def _migrate(
    request: Request,
    old_url: str | None,
    new_url: str,
    plc_url: str,
    folder: Path,
    terminal: RichTerminal,
) -> None:
    async with HttpClient(allow_private=True) as http:
        locator = Locator(http, plc_url)
        old = Remote(http, old_url or await locator.old_server(request.account, new_url))
        new = Remote(http, new_url)
        terminal.say(f"Moving {request.account} from {old.url} to {new.url}.")
        try:
            terminal.compare(await Move(request, old, new, locator, terminal).run(folder))
        finally:
            for server in (old, new):
                with suppress(OperatorError, Refusal):
                    await server.close_session()
        terminal.say(f"The account is active on {new.url} and deactivated on {old.url}.")


def _password(variable: str, question: str, *, twice: bool) -> str:
    """Never an option, since other users of a machine can read a command line."""
    if password := os.environ.get(variable):
        return password
    if not sys.stdin.isatty():
        raise OperatorError(f"There is no terminal to ask for a password on; set {variable}")
    return str(click.prompt(question, hide_input=True, confirmation_prompt=twice))
