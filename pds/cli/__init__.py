"""The `pds` command. Each subcommand lives with its capability, and is imported when used."""

import gc
import io
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from eventstore.errors import DatabaseError
from pds import __version__
from pds.config.env import Env
from pds.config.env_file import find_env_file, read_env_file
from pds.errors import OperatorError, Refusal
from pds.protocol.errors import ProtocolError
from pds.terminal import printable
from schema.codec import UnreadableEvent

_COMMANDS = {
    "account": "pds.accounts.cli",
    "backup": "pds.backup.cli",
    "doctor": "pds.operations.cli",
    "email": "pds.mail.cli",
    "firehose": "pds.firehose.cli",
    "import-reference": "pds.reference_import.cli",
    "init": "pds.operations.cli",
    "invite": "pds.invites.cli",
    "keys": "pds.cli.keys",
    "log": "pds.cli.log",
    "migrate": "pds.migration.cli",
    "plc": "pds.identity.cli",
    "replay": "pds.cli.replay",
    "restore": "pds.backup.cli",
    "resync": "pds.backup.cli",
    "revert": "pds.history.cli",
    "serve": "pds.server.cli",
    "show": "pds.history.cli",
    "verify": "pds.cli.verify",
}
EXPECTED_ERRORS = (OperatorError, Refusal, ProtocolError, DatabaseError, UnreadableEvent)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(
            import_module(_COMMANDS[cmd_name]), cmd_name.replace("-", "_")
        )
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except EXPECTED_ERRORS as error:
            raise click.ClickException(printable(error)) from None
        except BrokenPipeError:
            raise  # Click ends quietly.
        except OSError as error:  # A full disk, or a folder that we may not enter.
            raise click.ClickException(printable(error)) from None


@click.group("pds", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--env-file",
    type=click.Path(path_type=Path),
    envvar="PDS_ENV_FILE",
    help="Settings to read; the environment overrides them. [default: ./pds.env or ./.env]",
)
@click.version_option(__version__)
@click.pass_context
def main(context: click.Context, env_file: Path | None) -> None:
    """An AT Protocol Personal Data Server, event-sourced on Postgres."""
    # Requests and batches free what they make; frequent collections would only walk the caches.
    gc.set_threshold(50_000, 20, 20)
    if isinstance(sys.stdout, io.TextIOWrapper):  # Records hold emoji, whatever the locale.
        sys.stdout.reconfigure(errors="backslashreplace")
    env_file = env_file or find_env_file()
    from_file = read_env_file(env_file) if env_file else {}
    context.obj = Env({**from_file, **Env(os.environ).values})
