"""What passes between the supervisor and a worker, over a pair of Unix sockets.

The supervisor accepts every connection and deals them out in turn. Left to the kernel, the
few long-lived connections of a proxy or a busy client often pile up on one worker.
"""

import socket
from contextlib import suppress

import msgspec
import trio


class Report(msgspec.Struct, frozen=True):
    """A worker's one message: its greeting once it serves, or why it cannot."""

    ready: bool
    text: str


class Channel(trio.abc.Listener[trio.SocketStream]):
    """Either end. To a worker, it is the listener that its connections come from."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self._end = end

    def offer(self, connection: int) -> bool:
        """Pass a descriptor on, unless the worker is gone or far behind."""
        try:
            socket.send_fds(self._end, [b"c"], [connection])
        except OSError:
            return False
        return True

    async def accept(self) -> trio.SocketStream:
        while True:
            await trio.lowlevel.wait_readable(self._end)
            try:
                data, descriptors, _, _ = socket.recv_fds(self._end, 1, 1)
            except BlockingIOError:
                continue
            except ConnectionError:
                data = b""
            if not data:
                await trio.sleep_forever()  # The supervisor is gone, and we are about to stop.
            for descriptor in descriptors:  # None if we have run out of open files.
                connection = socket.socket(fileno=descriptor)
                connection.set_inheritable(False)
                return trio.SocketStream(trio.socket.from_stdlib_socket(connection))

    def report(self, report: Report) -> None:
        with suppress(ConnectionError):
            self._end.sendall(msgspec.json.encode(report) + b"\n")

    async def read_report(self) -> Report | None:
        """None if the worker ended without one."""
        line = b""
        while not line.endswith(b"\n"):
            await trio.lowlevel.wait_readable(self._end)
            if not (data := self._end.recv(65_536)):
                return None
            line += data
        return msgspec.json.decode(line, type=Report)

    async def aclose(self) -> None:
        self._end.close()
        await trio.lowlevel.checkpoint()
