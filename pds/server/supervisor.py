"""Keeping a number of workers alive, and dealing connections out to them."""

import json
import logging
import os
import socket
import subprocess
import sys
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress

import trio

from eventstore.tasks import open_plain_nursery
from pds.config.env import Env
from pds.errors import OperatorError
from pds.server.handoff import Channel, Report

_STOP_SECONDS = 30  # Well above a worker's own limit on draining.
_RETRY_SECONDS = 1
_PATIENCE_SECONDS = 5
_UNAVAILABLE_BODY = b'{"error":"NotEnoughResources","message":"No worker is ready; try again"}'
_UNAVAILABLE = (
    b"HTTP/1.1 503 Service Unavailable\r\ncontent-type: application/json\r\nretry-after: 1\r\n"
    b"access-control-allow-origin: *\r\nconnection: close\r\ncontent-length: %d\r\n\r\n%b"
) % (len(_UNAVAILABLE_BODY), _UNAVAILABLE_BODY)

logger = logging.getLogger(__name__)


class Supervisor:
    def __init__(self, env: Env, workers: int, stop: trio.Event) -> None:
        self._env = env
        self._workers = workers
        self._stop = stop
        self._ready: deque[Channel] = deque()
        self._all_started = trio.Event()
        self._greeting = ""

    async def run(
        self, listeners: Sequence[trio.SocketListener], greet: Callable[[str], None]
    ) -> None:
        """Serve until asked to stop. Raises if one of the first workers cannot start."""

        async def serve() -> None:
            await self._all_started.wait()
            greet(self._greeting)
            await trio.serve_listeners(self._deal, list(listeners))

        async with open_plain_nursery() as nursery:
            for _ in range(self._workers):
                nursery.start_soon(self._keep_a_worker)
            nursery.start_soon(serve)
            await self._stop.wait()
            nursery.cancel_scope.cancel()

    async def _keep_a_worker(self) -> None:
        while True:
            try:
                async with _worker(self._env) as (process, channel):
                    report = await channel.read_report()
                    if report and report.ready:
                        await self._use(process, channel, report)
                        continue
                cause = report.text if report else f"a worker {_ending(process)} while starting"
            except OSError as error:
                cause = f"cannot start a worker (PDS_WORKERS): {error.strerror}"
            if not self._all_started.is_set():
                raise OperatorError(cause)
            logger.error("cannot replace a worker yet: %s", cause)
            await trio.sleep(_RETRY_SECONDS)

    async def _use(self, process: trio.Process, channel: Channel, report: Report) -> None:
        self._ready.append(channel)
        if len(self._ready) == self._workers:
            self._greeting = report.text
            self._all_started.set()
        try:
            await process.wait()
        finally:
            self._ready.remove(channel)
        logger.warning("worker %d %s; replacing it", process.pid, _ending(process))

    async def _deal(self, connection: trio.SocketStream) -> None:
        # Only `close`, never `shutdown`: the worker's copy must stay open.
        with trio.move_on_after(_PATIENCE_SECONDS):
            while not self._offer(connection.socket.fileno()):  # noqa: ASYNC110
                await trio.sleep(0.05)
            return
        with trio.move_on_after(1), suppress(trio.BrokenResourceError):
            await connection.receive_some()  # Closing on unread bytes would reset the connection.
            await connection.send_all(_UNAVAILABLE)

    def _offer(self, connection: int) -> bool:
        for _ in range(len(self._ready)):
            self._ready.rotate()
            if self._ready[0].offer(connection):
                return True
        return False


@asynccontextmanager
async def _worker(env: Env) -> AsyncIterator[tuple[trio.Process, Channel]]:
    """A worker also stops when its standard input ends, so none outlives a killed supervisor."""
    ours, theirs = socket.socketpair()
    with ours:
        with theirs:
            process = await trio.lowlevel.open_process(
                [sys.executable, "-P", "-m", "pds.server.worker", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C is for the supervisor alone.
            )
        assert process.stdin is not None
        try:
            with suppress(trio.BrokenResourceError):
                await process.stdin.send_all(json.dumps(dict(env.values)).encode() + b"\n")
            yield process, Channel(ours)
        finally:
            with trio.CancelScope(shield=True):
                process.terminate()
                with trio.move_on_after(_STOP_SECONDS):
                    await process.wait()
                process.kill()
                await process.wait()
                await process.stdin.aclose()


def _ending(process: trio.Process) -> str:
    status = process.returncode or 0
    return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
