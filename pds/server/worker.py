"""One serving process. The supervisor runs this module, with its channel as the argument."""

import json
import os
import socket
import sys
from collections.abc import Callable, Sequence

import trio

from eventstore.tasks import open_plain_nursery
from pds.app import open_app
from pds.cli import EXPECTED_ERRORS
from pds.config.env import Env
from pds.monitoring.logs import configure_logging
from pds.server.greeting import greeting
from pds.server.handoff import Channel, Report
from pds.server.http import serve
from pds.server.stopping import stop_requests

_DYING_SECONDS = 3


async def work(
    env: Env,
    listeners: Sequence[trio.abc.Listener[trio.SocketStream]],
    stop: trio.Event,
    greet: Callable[[str], None],
) -> None:
    """Serve until `stop`, then drain. A start can be long, so `stop` abandons one."""
    async with open_plain_nursery() as starting:

        async def abandon_start() -> None:
            with until_started:
                await stop.wait()
                starting.cancel_scope.cancel()

        until_started = trio.CancelScope()
        starting.start_soon(abandon_start)
        async with open_app(env) as app, open_plain_nursery() as serving:
            await serving.start(serve, app, listeners, stop)
            until_started.cancel()
            greet(greeting(app))


async def _work_for_supervisor(env: Env, channel: Channel) -> None:
    async def stop_with_supervisor() -> None:
        supervisor = os.getppid()
        # It writes nothing more, and the pipe closes however it ends.
        await trio.lowlevel.wait_readable(sys.stdin)
        # The kernel drops its hold on the embedded Postgres a moment later. Were we all to leave
        # before that, none would be the last, and Postgres would run on.
        with trio.move_on_after(_DYING_SECONDS):
            while os.getppid() == supervisor:  # noqa: ASYNC110
                await trio.sleep(0.01)
        stop.set()

    async with stop_requests() as stop, open_plain_nursery() as nursery:
        nursery.start_soon(stop_with_supervisor)
        await work(env, [channel], stop, lambda text: channel.report(Report(True, text)))
        nursery.cancel_scope.cancel()


def _main() -> None:
    channel = Channel(socket.socket(fileno=int(sys.argv[1])))
    if not (settings := sys.stdin.readline()):
        return
    env = Env(json.loads(settings))
    configure_logging(env)
    try:
        trio.run(_work_for_supervisor, env, channel)
    except EXPECTED_ERRORS as error:
        channel.report(Report(False, str(error)))
        sys.exit(1)


if __name__ == "__main__":
    _main()
