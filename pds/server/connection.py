"""One client's socket, under Hypercorn's HTTP/1.1 and websocket protocols.

This stands in for Hypercorn's own Trio transport, which shields writes from cancellation, so
that a stalled reader holds up a shutdown, and passes through the scheduler some twenty times a
request. Here a response, or a page of frames, is one write.
"""

import logging
import math
import os
import socket
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import h11
import trio
from hypercorn.config import Config
from hypercorn.events import Closed, Event, RawData, Updated
from hypercorn.protocol.h11 import H11Protocol
from hypercorn.protocol.ws_stream import WSStream
from hypercorn.trio.worker_context import WorkerContext

from pds.xrpc.request import Message, Receive, Send

logger = logging.getLogger(__name__)

Application = Callable[[Message, Receive, Send], Awaitable[None]]

_READ_BYTES = 65_536
_UNREAD_MESSAGES = 8
_LINGER_SECONDS = 2


class _Protocol(H11Protocol):
    async def _check_protocol(self, event: h11.Request) -> None:
        """Never switch to HTTP/2, over which websockets are unreliable. A proxy can offer it."""

    async def _create_stream(self, request: h11.Request) -> None:
        # Compressing each frame again for each subscriber would cost more than all the rest.
        offer = b"sec-websocket-extensions"
        if any(name.lower() == offer for name, _ in request.headers.raw_items()):
            request = h11.Request(
                method=request.method,
                target=request.target,
                headers=[header for header in request.headers if header[0] != offer],
                http_version=request.http_version,
            )
        await super()._create_stream(request)

    def has_refused_websocket(self) -> bool:
        """After a bad handshake or too long a message, Hypercorn would read on, and keep it all."""
        stream = self.stream
        return isinstance(stream, WSStream) and (
            stream.closed or stream.buffer.length > stream.buffer.max_length
        )


class _Inbox:
    """Messages for the application. Only a full one makes the connection stop reading."""

    def __init__(self) -> None:
        self._messages: deque[Message] = deque()
        self._changed: trio.Event | None = None
        self._abandoned = False

    async def put(self, message: Message) -> None:
        if not self._abandoned:
            self._messages.append(message)
            self._notify()

    async def receive(self) -> Message:
        while not self._messages:
            await self._wait()
        self._notify()
        return self._messages.popleft()

    async def wait_for_room(self) -> None:
        while len(self._messages) > _UNREAD_MESSAGES:
            await self._wait()

    def abandon(self) -> None:
        self._abandoned = True
        self._messages.clear()
        self._notify()

    async def _wait(self) -> None:
        if self._changed is None:
            self._changed = trio.Event()
        await self._changed.wait()

    def _notify(self) -> None:
        if self._changed is not None:
            self._changed.set()
            self._changed = None


class Connection:
    def __init__(self, stream: trio.SocketStream, config: Config, context: WorkerContext) -> None:
        self._socket = stream.socket
        self._descriptor = stream.socket.fileno()
        self._config = config
        self._context = context
        self._inbox = _Inbox()
        self._outgoing = bytearray()
        self._writing = trio.Lock()
        self._corked = False
        self._broken = False
        self._idle = True
        self._reading = trio.CancelScope(deadline=trio.current_time() + config.keep_alive_timeout)

    async def serve(self, application: Application) -> None:
        try:
            ends = (self._socket.getpeername()[:2], self._socket.getsockname()[:2])
            untyped: Any = (application, self._config, self._context, self, {}, False, *ends)
            protocol = _Protocol(*untyped, self._on_event)  # type: ignore[call-arg]
            async with trio.open_nursery() as self._requests:
                with self._reading:
                    async with trio.open_nursery() as self._pings:
                        await self._read_into(protocol)
                        self._reading.cancel()
                await protocol.handle(Closed())
            await self._linger()
        except Exception:  # Hypercorn raises on some malformed handshakes.
            logger.debug("dropped a connection", exc_info=True)

    def close_if_idle(self) -> None:
        if self._idle:
            self._reading.cancel()

    # `spawn` and `spawn_app` are what Hypercorn asks of its task group.

    def spawn(self, function: Callable[..., Awaitable[None]], *args: object) -> None:
        if not self._reading.cancel_called:
            self._pings.start_soon(function, *args)

    async def spawn_app(
        self, application: Application, config: Config, scope: Message, send: Any
    ) -> Send:
        inbox = self._inbox = _Inbox()
        self._requests.start_soon(self._run_application, application, scope, inbox, send, name="")
        return inbox.put

    async def _run_application(
        self, application: Application, scope: Message, inbox: _Inbox, protocol_send: Any
    ) -> None:
        async def send(message: Message) -> None:
            self._corked = True
            try:
                await protocol_send(message)
            finally:
                self._corked = False
            if message["type"] != "http.response.start" and not message.get("more_frames"):
                await self._flush()
                if message.get("more_body"):  # A fast reader must not keep the others waiting.
                    await trio.lowlevel.checkpoint()

        try:
            await application(scope, inbox.receive, send)
        except Exception:
            logger.exception("a request failed")
        inbox.abandon()
        await protocol_send(None)

    async def _on_event(self, event: Event) -> None:
        if isinstance(event, RawData):
            self._outgoing += event.data
            if not self._corked:
                await self._flush()
        elif isinstance(event, Updated):
            self._idle = event.idle
            patience = self._config.keep_alive_timeout if event.idle else math.inf
            self._reading.deadline = trio.current_time() + patience
            if self._outgoing and not event.idle:  # Pipelined answers must not pile up unread.
                await self._flush()
        elif isinstance(event, Closed):
            self._reading.cancel()

    async def _read_into(self, protocol: _Protocol) -> None:
        while data := await self._read():
            await protocol.handle(RawData(data))
            if protocol.has_refused_websocket():
                return
            await self._inbox.wait_for_room()

    async def _read(self) -> bytes:
        while True:
            await trio.lowlevel.wait_readable(self._descriptor)
            try:
                return os.read(self._descriptor, _READ_BYTES)
            except BlockingIOError:
                continue
            except OSError:
                return b""

    async def _flush(self) -> None:
        if not self._write_all():
            async with self._writing:
                while not self._write_all():
                    await trio.lowlevel.wait_writable(self._descriptor)

    def _write_all(self) -> bool:
        """Write what the socket will take now, and say whether that was everything."""
        try:
            if self._outgoing and not self._broken:
                del self._outgoing[: os.write(self._descriptor, self._outgoing)]
        except BlockingIOError:
            pass
        except OSError:
            self._broken = True
            self._reading.cancel()
        if self._broken:
            self._outgoing.clear()
        return not self._outgoing

    async def _linger(self) -> None:
        """Closing with input unread resets the connection, which can destroy our last words."""
        with trio.move_on_after(_LINGER_SECONDS), suppress(OSError):
            await self._flush()
            self._socket.shutdown(socket.SHUT_WR)
            while not self._idle and await self._read():
                pass
