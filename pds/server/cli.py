"""`pds serve`."""

import signal
import socket
import sys
from collections.abc import Sequence

import click
import trio

from pds.config.env import Env
from pds.config.settings import Settings
from pds.monitoring.logs import configure_logging
from pds.server.capacity import allow_many_sockets, usable_cores
from pds.server.sockets import open_listeners
from pds.server.stopping import stop_requests, stop_signals
from pds.server.supervisor import Supervisor
from pds.storage import database_url

_MOST_WORKERS = 256


@click.command()
@click.pass_obj
def serve(env: Env) -> None:
    """Run the server until SIGTERM or Ctrl-C."""
    settings = Settings.from_env(env)
    cores = min(usable_cores(), _MOST_WORKERS)
    workers = env.integer("PDS_WORKERS", cores, minimum=1, maximum=_MOST_WORKERS)
    configure_logging(env)
    allow_many_sockets()
    listeners = open_listeners(settings.bind_address, settings.port)
    # Whenever the event loop is not there to drain, a signal still stops Postgres on its way out.
    for number in stop_signals():
        signal.signal(number, lambda *_: sys.exit())
    with database_url(env, settings):
        trio.run(_serve, env, listeners, workers)


async def _serve(env: Env, sockets: Sequence[socket.socket], workers: int) -> None:
    listeners = [trio.SocketListener(trio.socket.from_stdlib_socket(each)) for each in sockets]
    async with stop_requests() as stop:
        if workers > 1:
            await Supervisor(env, workers, stop).run(listeners, click.echo)
        else:
            # Imported here so that a supervisor, which serves nothing itself, stays small.
            from pds.server.worker import work

            await work(env, listeners, stop, click.echo)
