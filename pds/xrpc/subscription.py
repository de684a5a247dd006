"""The websocket of an XRPC subscription (https://atproto.com/specs/event-stream)."""

from collections.abc import Awaitable, Callable, Sequence

import trio

from eventstore.tasks import open_plain_nursery
from pds.protocol import cbor
from pds.xrpc.failures import describe_failure
from pds.xrpc.request import ClientGone, Receive, Send

_GOING_AWAY = 1001
_POLICY_VIOLATION = 1008
_TRY_AGAIN_LATER = 1013
_FAREWELL_SECONDS = 2


class Socket:
    def __init__(self, receive: Receive, send: Send, stopping: trio.Event) -> None:
        self._receive = receive
        self._send = send
        self._stopping = stopping
        self._accepted = False

    async def stream(self, produce: Callable[[], Awaitable[None]]) -> None:
        """Accept the connection, and run `produce` until either side leaves."""
        await self._accept()
        async with open_plain_nursery() as nursery:
            nursery.start_soon(self._notice_disconnect)
            nursery.start_soon(produce)
            await self._stopping.wait()
            nursery.cancel_scope.cancel()
        with trio.move_on_after(_FAREWELL_SECONDS):
            await self._send({"type": "websocket.close", "code": _GOING_AWAY})

    async def send(self, frames: Sequence[bytes]) -> None:
        for count, frame in enumerate(frames, 1):
            more = count < len(frames)  # Our connection then writes them all at once.
            await self._send({"type": "websocket.send", "bytes": frame, "more_frames": more})

    async def fail(self, error: Exception) -> None:
        status, name, message = describe_failure(error)
        await self._accept()
        if status < 500:  # Some consumers give up for good on an error frame.
            await self.send(
                [cbor.encode({"op": -1}) + cbor.encode({"error": name, "message": message})]
            )
        code = _POLICY_VIOLATION if status < 500 else _TRY_AGAIN_LATER
        await self._send({"type": "websocket.close", "code": code, "reason": name})

    async def _accept(self) -> None:
        if not self._accepted:
            self._accepted = True
            await self._send({"type": "websocket.accept"})

    async def _notice_disconnect(self) -> None:
        # Whatever the client sends must be read, or its disconnect would queue up behind it.
        while (await self._receive())["type"] != "websocket.disconnect":
            pass
        raise ClientGone
