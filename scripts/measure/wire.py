"""Minimal HTTP and websocket clients, for loopback only.

The load generator shares its cores with the server, and a full client such as httpx costs more
a request than the server does.
"""

import asyncio
import json
import re
from urllib.parse import urlencode

_CONTENT_LENGTH = re.compile(rb"\r\ncontent-length: *(\d+)")
_BUFFER_BYTES = 1 << 20
_BINARY, _CLOSE, _PING, _PONG = 2, 8, 9, 10


class Refused(Exception):
    def __init__(self, status, body):
        super().__init__(f"HTTP {status}: {body[:300]!r}")
        self.status = status
        self.body = body


def query(method, token=None, **parameters):
    return _head(f"GET /xrpc/{method}?{urlencode(parameters)}", token) + b"\r\n"


def procedure(method, body, token=None):
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    return b"%bContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%b" % (
        _head(f"POST /xrpc/{method}", token),
        len(content),
        content,
    )


def _head(line, token):
    authorization = f"Authorization: Bearer {token}\r\n" if token else ""
    return f"{line} HTTP/1.1\r\nHost: localhost\r\n{authorization}".encode()


class Connection:
    """One keep-alive connection, opened when first needed."""

    def __init__(self, port):
        self.port = port
        self._reader = self._writer = None

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        self.close()

    def close(self):
        if self._writer:
            self._writer.transport.abort()
        self._reader = self._writer = None

    async def write(self, data):
        if self._writer is None:
            self._reader, self._writer = await asyncio.open_connection(
                "127.0.0.1", self.port, limit=_BUFFER_BYTES
            )
        self._writer.write(data)

    async def send(self, request):
        """The body of a 200. Raises `Refused`, or `OSError` if the connection fails."""
        try:
            await self.write(request)
            head = await self._read_head()
            body = await self._read_body(head)
        except asyncio.IncompleteReadError:
            self.close()
            raise ConnectionResetError("the reply was cut short") from None
        except BaseException:
            self.close()
            raise
        if b"\r\nconnection: close" in head:
            self.close()
        if head[9:12] != b"200":
            raise Refused(int(head[9:12]), body)
        return body

    async def ask(self, request):
        return json.loads(await self.send(request))

    async def _read_head(self):
        return (await self._reader.readuntil(b"\r\n\r\n")).lower()

    async def _read_body(self, head):
        if length := _CONTENT_LENGTH.search(head):
            return await self._reader.readexactly(int(length[1]))
        chunks = []
        while size := int(await self._reader.readline() or b"-1", 16):
            if size < 0:
                raise asyncio.IncompleteReadError(b"", None)
            chunks.append((await self._reader.readexactly(size + 2))[:-2])
        await self._reader.readline()
        return b"".join(chunks)


class Subscription(Connection):
    """A firehose connection that hands over messages undecoded."""

    async def open(self, cursor=None):
        self._unread = b""
        parameters = {} if cursor is None else {"cursor": cursor}
        await self.write(
            query("com.atproto.sync.subscribeRepos", **parameters)[:-2]
            + b"Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
            + b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
        )
        try:
            head = await self._read_head()
        except asyncio.IncompleteReadError:
            raise ConnectionResetError("the handshake was cut short") from None
        if head[9:12] != b"101":
            raise Refused(int(head[9:12]), b"")
        return self

    async def receive(self):
        """All the messages that have arrived, at least one, as memory views."""
        while not (messages := self._split()):
            data = await self._reader.read(_BUFFER_BYTES)
            if not data:
                raise ConnectionResetError("the firehose closed")
            self._unread += data
        return messages

    def _split(self):
        """RFC 6455, section 5.2. Neither server fragments its messages."""
        data, start, messages = memoryview(self._unread), 0, []
        while len(data) - start >= 2:
            opcode, size, body = data[start] & 15, data[start + 1], start + 2
            if size >= 126:
                body += 2 if size == 126 else 8
                size = int.from_bytes(data[start + 2 : body])
            if body + size > len(data):
                break
            start = body + size
            if opcode == _BINARY:
                messages.append(data[body:start])
            elif opcode == _PING:
                self._writer.write(bytes([128 | _PONG, 128 | size, 0, 0, 0, 0]) + data[body:start])
            elif opcode == _CLOSE:
                self._writer.close()
        self._unread = self._unread[start:]
        return messages
