"""What subcommands share: running against the database, and showing results."""

from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, contextmanager
from functools import wraps
from typing import Any

import click
import msgspec
import trio
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from eventstore.database import Reader
from eventstore.log import EventLog
from pds.config.env import Env
from pds.config.settings import Settings
from pds.errors import OperatorError
from pds.storage import open_database, refuse_reference_folder
from pds.terminal import printable
from projections.accounts import find_account

Command = Callable[..., Awaitable[None]]


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def with_app(command: Command) -> Callable[..., None]:
    """Turn `async def command(app, ...)` into a click callback, served or not."""
    from pds.app import open_app  # Slow to import, and not every command needs it.

    return _callback(command, open_app)


def with_database(command: Command) -> Callable[..., None]:
    """The same for `async def command(database, ...)`, which starts sooner."""
    return _callback(command, lambda env: open_database(env, Settings.from_env(env)))


def _callback(
    command: Command, opened: Callable[[Env], AbstractAsyncContextManager[object]]
) -> Callable[..., None]:
    @click.pass_obj
    @wraps(command)
    def run(env: Env, /, **arguments: Any) -> None:
        async def main() -> None:
            async with opened(env) as subject:
                await command(subject, **arguments)

        require_existing_server(env)
        trio.run(main)

    return run


def require_existing_server(env: Env) -> None:
    """In the wrong folder, a command would otherwise make an empty server and report on it."""
    folder = Settings.from_env(env).data_directory
    if env.text("PDS_DATABASE_URL") is None and not (folder / "postgres").exists():
        refuse_reference_folder(folder)
        raise OperatorError(
            f"there is no server in {folder}: run `pds serve` first, or check PDS_DATA_DIRECTORY"
        )


def print_json(value: object) -> None:
    click.echo(printable(msgspec.json.encode(value).decode()))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns that are never cut short, so that they can be copied and piped."""
    lines = [list(headings), *([printable("-" if c is None else c) for c in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done. Shown only on a terminal."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)


async def did_of(db: Reader, typed: str) -> str:
    """The DID of an account that is or was here, given its DID or its present handle or email."""
    typed = typed.strip().removeprefix("@").removeprefix("at://")
    if account := await find_account(db, typed.lower()):
        return account.did
    for did in (typed, typed.lower()):
        if await EventLog(db).version(did):
            return did
    raise OperatorError(f"the log has no account {typed!r}")
