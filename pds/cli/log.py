"""`pds log`."""

from contextlib import suppress

import click
import trio

from eventstore.database import Database
from eventstore.errors import DatabaseUnavailable
from eventstore.log import END, Entry, EventLog
from pds.cli.event_display import entry_as_json, entry_as_line
from pds.cli.running import did_of, print_json, with_database
from pds.terminal import printable

_POLL_SECONDS = 0.25


@click.command()
@click.option("--did", help="Only this account's events; its handle will do.")
@click.option("--after", type=click.IntRange(0, END), default=0, help="Start after this position.")
@click.option("--follow", "-f", is_flag=True, help="Keep printing events as they come.")
@click.option("--json", "as_json", is_flag=True, help="One JSON object a line, with records.")
@with_database
async def log(database: Database, did: str | None, after: int, follow: bool, as_json: bool) -> None:
    """Print the event log, with secrets masked."""
    stream = await did_of(database, did) if did else None

    async def show(entries: list[Entry]) -> None:
        nonlocal after
        for entry in entries:
            if as_json:
                print_json(entry_as_json(entry))
            else:
                click.echo(printable(entry_as_line(entry)))
            after = entry.position

    await EventLog(database).scan(show, after=after, stream=stream)
    while follow:
        await trio.sleep(_POLL_SECONDS)
        with suppress(DatabaseUnavailable):
            await EventLog(database).scan(show, after=after, stream=stream)
