"""Serving an App on listeners, from the first connection to the last drained request."""

import logging
import socket
from collections.abc import Sequence
from functools import partial
from typing import Any

import trio
from hypercorn.config import Config
from hypercorn.trio.worker_context import WorkerContext

from eventstore.tasks import open_plain_nursery
from pds.app import App
from pds.server.connection import Connection

DRAIN_SECONDS = 10
PING_SECONDS = 30

Listener = socket.socket | trio.abc.Listener[trio.SocketStream]


async def serve(
    app: App,
    listeners: Sequence[Listener],
    stop: trio.Event,
    *,
    task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED,
) -> None:
    """Serve until `stop` is set, then let requests finish. The listeners are closed."""
    config, context = _config(), WorkerContext(max_requests=None)
    connections: set[Connection] = set()

    async def route(scope: Any, receive: Any, send: Any) -> None:
        target: Any = app.xrpc
        if not scope["path"].startswith("/xrpc/"):
            target = app.site
            # Quart fails on some targets that are not paths; these are now simply not found.
            if not scope["path"].startswith("/"):
                scope["path"] = "/*"
        await target(scope, receive, send)

    async def handle(stream: trio.SocketStream) -> None:
        connections.add(connection := Connection(stream, config, context))
        try:
            if stop.is_set():
                connection.close_if_idle()
            await connection.serve(route)
        finally:
            connections.remove(connection)

    async with open_plain_nursery() as background:
        app.site.nursery = background
        await app.site.startup()
        for service in (app.reactors.run, *app.services):
            background.start_soon(service)
        async with trio.open_nursery() as clients:
            async with trio.open_nursery() as accepting:
                accept = partial(trio.serve_listeners, handler_nursery=clients)
                await accepting.start(accept, handle, list(map(_as_trio, listeners)))
                task_status.started()
                await stop.wait()
                accepting.cancel_scope.cancel()
            await context.terminated.set()
            app.xrpc.stopping.set()
            for connection in connections:
                connection.close_if_idle()
            clients.cancel_scope.relative_deadline = DRAIN_SECONDS
        background.cancel_scope.cancel()


def _as_trio(listener: Listener) -> trio.abc.Listener[trio.SocketStream]:
    if isinstance(listener, socket.socket):
        return trio.SocketListener(trio.socket.from_stdlib_socket(listener))
    return listener


def _config() -> Config:
    config = Config()
    config.errorlog = logging.getLogger("hypercorn")
    config.include_server_header = False
    config.keep_alive_timeout = 130  # Longer than Caddy's and nginx's, so they close first.
    config.keep_alive_max_requests = 2**31
    config.websocket_ping_interval = PING_SECONDS
    config.websocket_max_message_size = 65_536
    return config
