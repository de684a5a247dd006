"""`pds account`."""

import secrets
import sys
from typing import Any

import click

from pds.accounts.identifiers import require_as_typed
from pds.accounts.wiring import lifecycle, password_changes
from pds.admin.account_views import account_views, optional_time
from pds.admin.subjects import Applied, RepoRef
from pds.admin.wiring import subjects
from pds.app import App
from pds.cli.running import json_option, print_json, print_table, with_app
from pds.errors import OperatorError
from pds.identity.handle_rules import tidy_handle
from pds.invites.wiring import invite_views
from pds.protocol.syntax import Did, format_datetime
from pds.second_factor.wiring import second_factors
from pds.sessions.wiring import app_passwords, sessions
from pds.signup.sign_ups import Applicant
from pds.signup.wiring import sign_ups
from pds.terminal import printable
from projections.accounts import Account, accounts_by_age
from schema.events.base import OPERATOR

_PAGE = 1000

_account_argument = click.argument("who", metavar="ACCOUNT")
_password_option = click.option(
    "--password", help="The password, or - to read it from standard input. [default: a random one]"
)


@click.group()
def account() -> None:
    """Manage accounts. An ACCOUNT is a handle, a DID or an email address."""


@account.command("list")
@click.option(
    "--status",
    type=click.Choice(["active", "deactivated", "takendown"], case_sensitive=False),
    help="Only accounts with this status.",
)
@json_option
@with_app
async def list_accounts(app: App, status: str | None, as_json: bool) -> None:
    """List accounts, oldest first."""
    rows, after = [], None
    while page := await accounts_by_age(app.database, after=after, limit=_PAGE):
        rows += [row for row in map(_summary, page) if status in (None, row["status"])]
        after = (page[-1].created_at, page[-1].did)
    if as_json:
        return print_json(rows)
    headings = ["HANDLE", "DID", "EMAIL", "STATUS", "CREATED"]
    return print_table(headings, [list(row.values()) for row in rows])


@account.command()
@_account_argument
@json_option
@with_app
async def show(app: App, who: str, as_json: bool) -> None:
    """Show one account."""
    found = await require_as_typed(app.database, who)
    (view,) = await account_views([found], invite_views(app))
    details = _summary(found) | {
        "emailConfirmedAt": optional_time(found.email_confirmed_at),
        "emailAuthFactor": found.email_auth_factor,
        "takedownRef": found.takedown_ref,
        "deactivatedAt": optional_time(found.deactivated_at),
        "deleteAfter": optional_time(found.delete_after),
        "signingKey": found.signing_did_key,
        "repoRev": found.head.rev,
        "sessions": len(await sessions(app).live(found.did)),
        "appPasswords": [each.name for each in await app_passwords(app).of(found.did)],
        "invitedWith": view["invitedBy"].code if "invitedBy" in view else None,
        "invites": [invite.code for invite in view["invites"]],
        "invitesDisabled": found.invites_disabled,
    }
    _print_fields(details, as_json)


@account.command()
@click.argument("handle")
@click.option("--email", required=True, help="The owner's email address.")
@_password_option
@json_option
@with_app
async def create(app: App, handle: str, email: str, password: str | None, as_json: bool) -> None:
    """Create an account, with no invite code. A HANDLE without a dot gets the first domain."""
    name = tidy_handle(handle)
    chosen = _password(password)
    applicant = Applicant(
        handle=name if "." in name else name + app.settings.handle_domains[0],
        email=email,
        password=chosen,
    )
    new = await sign_ups(app).create(applicant, OPERATOR, by_operator=True)
    await _print_account(app, new.did, as_json, chosen if password is None else None)


@account.command("reset-password")
@_account_argument
@_password_option
@json_option
@with_app
async def reset_password(app: App, who: str, password: str | None, as_json: bool) -> None:
    """Set a new password, and end every session."""
    did, chosen = (await require_as_typed(app.database, who)).did, _password(password)
    await password_changes(app).change(did, chosen, OPERATOR)
    await _print_account(app, did, as_json, chosen if password is None else None)


@account.command()
@_account_argument
@click.option("--ref", help="Your own reference for the case. [default: the time]")
@json_option
@with_app
async def takedown(app: App, who: str, ref: str | None, as_json: bool) -> None:
    """Stop serving an account, and lock its owner out. Nothing is erased."""
    await _set_takedown(app, who, Applied(True, printable(ref) if ref else None), as_json)


@account.command()
@_account_argument
@json_option
@with_app
async def restore(app: App, who: str, as_json: bool) -> None:
    """Reverse a takedown."""
    await _set_takedown(app, who, Applied(False), as_json)


@account.command()
@_account_argument
@click.option("--yes", "-y", is_flag=True, help="Do not ask first.")
@json_option
@with_app
async def delete(app: App, who: str, yes: bool, as_json: bool) -> None:
    """Erase an account and its history. This cannot be undone."""
    found = await require_as_typed(app.database, who)
    if not yes:
        click.confirm(f"Erase {found.handle} ({found.did}) for good?", abort=True, err=True)
    await lifecycle(app).delete(found.did, OPERATOR)
    _print_fields({"handle": found.handle, "did": found.did, "status": "deleted"}, as_json)


@account.command("clear-second-factors")
@_account_argument
@with_app
async def clear_second_factors(app: App, who: str) -> None:
    """Remove the passkeys and authenticator app of an owner who is locked out."""
    found = await require_as_typed(app.database, who)
    had_some = await second_factors(app).clear(found.did, OPERATOR)
    click.echo(
        f"{found.handle} {'now has' if had_some else 'had'} no passkey or authenticator app."
    )


async def _set_takedown(app: App, who: str, applied: Applied, as_json: bool) -> None:
    did = Did((await require_as_typed(app.database, who)).did)
    await subjects(app).update(RepoRef(did), applied, None, OPERATOR)
    await _print_account(app, did, as_json)


def _password(given: str | None) -> str:
    if given is None:
        return secrets.token_hex(12)
    if given != "-":
        return given
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    try:
        return sys.stdin.buffer.readline().decode("utf-8-sig").rstrip("\r\n")
    except UnicodeError:
        raise OperatorError("the password on standard input is not UTF-8") from None


def _summary(found: Account) -> dict[str, Any]:
    return {
        "handle": found.handle,
        "did": found.did,
        "email": found.email,
        "status": found.status or "active",
        "createdAt": format_datetime(found.created_at),
    }


async def _print_account(app: App, did: str, as_json: bool, password: str | None = None) -> None:
    summary = _summary(await require_as_typed(app.database, did))
    _print_fields(summary if password is None else summary | {"password": password}, as_json)


def _print_fields(fields: dict[str, Any], as_json: bool) -> None:
    if as_json:
        return print_json(fields)
    rows = [
        (name, (", ".join(value) or None) if isinstance(value, list) else value)
        for name, value in fields.items()
    ]
    return print_table(["FIELD", "VALUE"], rows)
