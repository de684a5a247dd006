"""`pds invite`."""

from collections.abc import Sequence

import click

from pds.accounts.codes import fold_invite_code
from pds.accounts.identifiers import require_as_typed
from pds.app import App
from pds.cli.running import json_option, print_json, print_table, with_app
from pds.errors import OperatorError
from pds.invites.views import InviteView
from pds.invites.wiring import invite_views, invites
from schema.events.base import OPERATOR
from schema.events.invites import ADMINISTRATOR

_PAGE = 1000


@click.group()
def invite() -> None:
    """Manage invite codes."""


@invite.command()
@click.option("--count", default=1, show_default=True, help="How many codes to make.")
@click.option("--uses", default=1, show_default=True, help="How many sign-ups each allows.")
@click.option("--for", "owner", metavar="ACCOUNT", help="The account that is to hand them out.")
@json_option
@with_app
async def create(app: App, count: int, uses: int, owner: str | None, as_json: bool) -> None:
    """Make invite codes."""
    did = (await require_as_typed(app.database, owner)).did if owner else ADMINISTRATOR
    [(_, codes)] = await invites(app).create([did], OPERATOR, count=count, uses=uses)
    _print(await invite_views(app).named(codes), as_json)
    if not invites(app).required:
        click.echo("Sign-up needs no code until PDS_INVITE_REQUIRED is true.", err=True)


@invite.command("list")
@click.option("--available", is_flag=True, help="Only codes that can still be used.")
@json_option
@with_app
async def list_invites(app: App, available: bool, as_json: bool) -> None:
    """List invite codes, newest first. --json adds who used each, and when."""
    views: list[InviteView] = []
    cursor: str | None = ""
    while cursor is not None:
        page, cursor = await invite_views(app).page("recent", cursor, _PAGE)
        views += [view for view in page if not available or _state(view) == "available"]
    _print(views, as_json)


@invite.command()
@click.argument("codes", nargs=-1)
@click.option("--for", "owner", metavar="ACCOUNT", help="Every code that this account holds.")
@json_option
@with_app
async def disable(app: App, codes: tuple[str, ...], owner: str | None, as_json: bool) -> None:
    """Stop CODES from being used."""
    if not codes and not owner:
        raise click.UsageError("Name the codes to disable, or an account with --for.")
    views = await invite_views(app).named(codes)
    known = {fold_invite_code(view.code) for view in views}
    if unknown := [code for code in codes if fold_invite_code(code) not in known]:
        raise OperatorError(f"no such invite code: {', '.join(unknown)}; nothing was disabled")
    if owner:
        did = (await require_as_typed(app.database, owner)).did
        views += await invite_views(app).owned_by([did])
    chosen = [view.code for view in views]
    await invites(app).disable(OPERATOR, codes=chosen)
    _print(await invite_views(app).named(chosen), as_json)


def _state(view: InviteView) -> str:
    if view.disabled:
        return "disabled"
    return "available" if len(view.uses) < view.available else "used"


def _print(views: Sequence[InviteView], as_json: bool) -> None:
    if as_json:
        return print_json(views)
    rows = [
        (v.code, _state(v), f"{len(v.uses)}/{v.available}", v.for_account, v.created_at)
        for v in views
    ]
    return print_table(["CODE", "STATE", "USES", "OWNER", "CREATED"], rows)
