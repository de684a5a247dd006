"""`pds serve`."""

import signal
import socket
from collections.abc import Sequence

import click
import trio

from eventstore.tasks import open_plain_nursery
from pds.app import open_app
from pds.config.env import Env
from pds.config.settings import Settings
from pds.monitoring.logs import configure_logging
from pds.server.greeting import greeting
from pds.server.http import serve as serve_http
from pds.server.sockets import open_listeners


@click.command()
@click.pass_obj
def serve(env: Env) -> None:
    """Run the server until SIGTERM or Ctrl-C."""
    settings = Settings.from_env(env)
    configure_logging(env)
    trio.run(_serve, env, open_listeners(settings.bind_address, settings.port))


async def _serve(env: Env, listeners: Sequence[socket.socket]) -> None:
    stop = trio.Event()
    with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals:
        async with open_app(env) as app, open_plain_nursery() as nursery:
            await nursery.start(serve_http, app, listeners, stop)
            click.echo(greeting(app))
            await anext(signals)
            stop.set()
