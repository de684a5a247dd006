"""Serving an App on sockets, through Hypercorn."""

import logging
import socket
from collections.abc import Sequence
from functools import partial
from typing import Any

import trio
from hypercorn.app_wrappers import ASGIWrapper
from hypercorn.config import Config, Sockets
from hypercorn.trio.run import worker_serve

from eventstore.tasks import open_plain_nursery
from pds.app import App

DRAIN_SECONDS = 10


async def serve(
    app: App,
    listeners: Sequence[socket.socket],
    stop: trio.Event,
    *,
    task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED,
) -> None:
    """Serve until `stop` is set, then let requests finish. The listeners are closed."""

    async def route(scope: Any, receive: Any, send: Any) -> None:
        target: Any = app.xrpc if scope.get("path", "").startswith("/xrpc/") else app.site
        await target(scope, receive, send)

    async def wait_for_stop() -> None:
        await stop.wait()
        app.xrpc.stopping.set()

    async with open_plain_nursery() as background:
        for service in (app.reactors.run, *app.services):
            background.start_soon(service)
        async with trio.open_nursery() as serving:
            sockets = Sockets([], list(listeners), [])
            run = partial(worker_serve, sockets=sockets, shutdown_trigger=wait_for_stop)
            await serving.start(run, ASGIWrapper(route), _config())
            task_status.started()
        background.cancel_scope.cancel()


def _config() -> Config:
    config = Config()
    config.errorlog = logging.getLogger("hypercorn")
    config.errorlog.setLevel(logging.WARNING)
    config.include_server_header = False
    config.graceful_timeout = DRAIN_SECONDS
    config.keep_alive_timeout = 90  # Longer than a proxy's, so the proxy is the one to close.
    config.keep_alive_max_requests = 2**31
    config.websocket_ping_interval = 30
    config.websocket_max_message_size = 65_536
    return config
