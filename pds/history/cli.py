"""`pds show` and `pds revert`."""

from collections import Counter
from collections.abc import Sequence

import click
import msgspec
from msgspec.structs import astuple

from eventstore.database import Reader
from pds.app import App
from pds.cli.running import did_of, print_json, print_table, progress_bar, with_app
from pds.errors import OperatorError
from pds.history.locate import Point, locate
from pds.history.moment import parse_moment
from pds.history.revert import Outcome, Plan, Reverter, missing_blobs, plan_revert
from pds.history.snapshot import Snapshot, take_snapshot
from pds.protocol.syntax import parse_nsid
from pds.repo.wiring import repo_writer
from pds.terminal import printable
from projections.accounts import find_account

_MOMENT_HELP = "A log position, a time such as 2026-03-01T12:00:00Z, or '2 hours ago'."
_PREVIEW_CHARACTERS = 80

_collection_option = click.option(
    "--collection",
    "collections",
    multiple=True,
    metavar="NSID",
    callback=lambda _context, _option, typed: [parse_nsid(each.strip()) for each in typed],
    help="Only this collection's records. May be repeated.",
)


@click.command()
@click.argument("account", metavar="DID")
@click.option("--at", "moment", default="now", metavar="TIME|POSITION", help=_MOMENT_HELP)
@_collection_option
@click.option("--json", "as_json", is_flag=True, help="One JSON object, with whole records.")
@with_app
async def show(
    app: App, account: str, moment: str, collections: Sequence[str], as_json: bool
) -> None:
    """Show an account, its credentials and its records as they were."""
    did, point = await _resolve(app, account, moment)
    snapshot = await take_snapshot(app.database, did, point, collections)
    if as_json:
        print_json(snapshot)
    else:
        click.echo(f"As of {point}\n")
        _print_snapshot(snapshot)


@click.command()
@click.argument("account", metavar="DID")
@click.option("--to", "moment", required=True, metavar="TIME|POSITION", help=_MOMENT_HELP)
@_collection_option
@click.option("--dry-run", is_flag=True, help="List every change, and make none.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask first.")
@with_app
async def revert(
    app: App, account: str, moment: str, collections: Sequence[str], dry_run: bool, yes: bool
) -> None:
    """Put an account's records back as they were, by new commits."""
    did, point = await _resolve(app, account, moment)
    plan = await plan_revert(app.database, did, point.position, collections)
    if not plan.undos:
        subject = f"of {', '.join(collections)} " if collections else ""
        click.echo(f"Nothing to revert: no record {subject}has changed since {point}.")
        return
    click.echo(f"Reverting {did} to {point}\n")
    _print_plan(plan, every_record=dry_run)
    gone = await _print_missing_blobs(app.database, did, plan, known=[])
    if dry_run:
        click.echo("This was a dry run: nothing has changed.")
        return
    if not yes and not click.confirm(f"Change {_count(len(plan.undos), 'record')}?"):
        raise OperatorError("nothing has changed")
    with progress_bar("Reverting", len(plan.undos)) as advance:
        outcome = await Reverter(app.journal, repo_writer(app), did).apply(plan.undos, advance)
    await _print_missing_blobs(app.database, did, plan, known=gone)
    only = "".join(f" --collection {collection}" for collection in collections)
    click.echo(
        f"Reverted {_count(outcome.reverted, 'record')} in {_count(outcome.commits, 'commit')}. "
        f"To undo this: pds revert {did} --to {plan.head}{only}"
    )
    if (now := await find_account(app.database, did)) and now.status:
        click.echo(f"The account is {now.status}; relays will catch up once it is active.")
    _report_leftovers(outcome)


async def _resolve(app: App, account: str, moment: str) -> tuple[str, Point]:
    now = app.clock.now()
    parsed = parse_moment(moment, now)
    did = await did_of(app.database, account)
    return did, await locate(app.database, did, parsed, now)


def _print_snapshot(snapshot: Snapshot) -> None:
    for name, value in msgspec.structs.asdict(snapshot.account).items():
        text = {True: "yes", False: "no", None: "-"}.get(value, value)
        click.echo(printable(f"{name.replace('_', ' '):<17}{text}"))
    click.echo()
    print_table(["CREDENTIAL", "NAME", "SINCE", "DETAIL"], map(astuple, snapshot.credentials))
    click.echo(f"\n{_count(len(snapshot.records), 'record')}")
    if snapshot.records:
        rows = ([r.path, r.cid, _preview(bytes(r.value))] for r in snapshot.records)
        print_table(["RECORD", "CID", "VALUE"], rows)


def _preview(record: bytes) -> str:
    fields = msgspec.json.decode(record)
    if isinstance(fields, dict):
        fields.pop("$type", None)
    text = msgspec.json.encode(fields).decode()
    return text if len(text) <= _PREVIEW_CHARACTERS else text[: _PREVIEW_CHARACTERS - 3] + "..."


def _print_plan(plan: Plan, *, every_record: bool) -> None:
    if every_record:
        print_table(["ACTION", "RECORD"], ([undo.action, undo.path] for undo in plan.undos))
        click.echo()
    totals = Counter((undo.path.partition("/")[0], undo.action) for undo in plan.undos)
    rows = ([*kind, count] for kind, count in sorted(totals.items()))
    print_table(["COLLECTION", "ACTION", "RECORDS"], rows)
    click.echo()
    writers = (
        [" ".join(filter(None, astuple(actor))) if actor else None, count]
        for actor, count in plan.writers.most_common()
    )
    print_table(["LAST WRITTEN BY", "RECORDS"], writers)
    click.echo()


async def _print_missing_blobs(
    db: Reader, did: str, plan: Plan, known: list[tuple[str, str]]
) -> list[tuple[str, str]]:
    missing = await missing_blobs(db, did, plan.undos)
    for cid, path in sorted(set(missing) - set(known)):
        click.echo(f"Blob {cid} is gone; {path} needs it uploaded again.")
    return missing


def _report_leftovers(outcome: Outcome) -> None:
    for path in outcome.changed_meanwhile:
        click.echo(f"Left as it is, having been written again meanwhile: {path}")
    for path in outcome.too_large:
        click.echo(f"Left as it is, being too large for a commit: {path}")
    if left := len(outcome.changed_meanwhile) + len(outcome.too_large):
        raise OperatorError(f"{_count(left, 'record')} could not be reverted")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
