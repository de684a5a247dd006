"""One tail of the log for the whole process, shared by its subscribers."""

import logging
from collections.abc import Awaitable, Callable, Sequence
from datetime import timedelta
from typing import NoReturn

import trio

from eventstore.database import Database
from eventstore.errors import DatabaseUnavailable
from eventstore.log import EventLog, listen
from pds.clock import Clock
from pds.errors import Refusal
from pds.firehose.frames import OUTDATED_CURSOR, PUBLIC_NAMES
from pds.firehose.source import FrameSource

logger = logging.getLogger(__name__)

SendFrames = Callable[[Sequence[bytes]], Awaitable[None]]

_POLL_SECONDS = 1.0
_MAX_QUEUED_BYTES = 64_000_000


class _Queue:
    """The live frames that one subscriber has yet to be sent."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._frames: list[bytes] = []
        self._size = 0
        self._overflowed = False
        self._filled = trio.Event()

    def put(self, frames: list[bytes], size: int) -> None:
        # A burst is no fault of the subscriber's, so only what was already waiting counts.
        if len(self._frames) >= self._limit or self._size > _MAX_QUEUED_BYTES:
            self._overflowed, self._frames = True, []
        if not self._overflowed:
            self._frames += frames
            self._size += size
        self._filled.set()

    async def take(self) -> list[bytes]:
        await self._filled.wait()
        if self._overflowed:
            raise Refusal("ConsumerTooSlow", "Stream consumer too slow")
        frames, self._frames, self._size, self._filled = self._frames, [], 0, trio.Event()
        return frames


class Firehose:
    def __init__(
        self, database: Database, clock: Clock, *, window: timedelta, buffer_frames: int
    ) -> None:
        self.subscribers = 0
        self._database = database
        self._log = EventLog(database)
        self._clock = clock
        self._window = window
        self._buffer_frames = buffer_frames
        self._source = FrameSource(self._log)
        self._queues: set[_Queue] = set()
        self._position = 0  # Every queue has been given all frames up to here.
        self._wanted = trio.Event()

    async def starting_point(self, cursor: int | None) -> tuple[int, list[bytes]]:
        """The position to send from, and any notice that must come first."""
        head = await self._log.head()
        if cursor is None:
            return head, []
        if cursor > head:
            logger.warning(
                "a subscriber's cursor, %d, is past the head of the log, %d. If the database was"
                " rolled back, relays ignore this server until `pds resync --above %d` is run",
                *(cursor, head, cursor),
            )
            raise Refusal("FutureCursor", "Cursor in the future.")
        oldest = await self._log.position_at(self._clock.now() - self._window)
        if cursor < oldest and await self._log.sizes(
            PUBLIC_NAMES, after=cursor, until=oldest, limit=1
        ):
            return oldest, [OUTDATED_CURSOR]
        return cursor, []

    async def follow(self, position: int, send: SendFrames) -> NoReturn:
        """Send every frame after `position`: from the log until level with the tail, then live."""
        queue = _Queue(self._buffer_frames)
        self.subscribers += 1
        try:
            target = await self._log.head()
            while True:
                position = await self._send_stored(position, target, send)
                if not self._queues and position >= self._position:
                    self._position = position
                if position == self._position:
                    break
                if position > self._position:  # The tail is a moment behind.
                    await trio.sleep(0.005)
                target = self._position
            self._queues.add(queue)
            self._wanted.set()
            while True:
                await send(await queue.take())
        finally:
            self._queues.discard(queue)
            self.subscribers -= 1

    async def run(self) -> NoReturn:
        """Tail the log whenever there is a live subscriber."""
        while True:
            await self._wanted.wait()
            self._wanted = trio.Event()
            while self._queues:
                try:
                    await self._tail()
                except DatabaseUnavailable:
                    await trio.sleep(_POLL_SECONDS / 4)

    async def _send_stored(self, position: int, target: int, send: SendFrames) -> int:
        while position < target:
            frames, position = await self._source.page(position, target)
            await send(frames)
        return position

    async def _tail(self) -> None:
        async with self._database.dedicated() as connection:
            await listen(connection, PUBLIC_NAMES)
            while self._queues:
                head = await self._log.head()
                while (start := self._position) < head:
                    frames, reached = await self._source.page(start, head)
                    if self._position == start:  # Or all left, and a newcomer moved it on.
                        self._position = reached
                        self._publish(frames)
                await connection.notifications(_POLL_SECONDS)

    def _publish(self, frames: list[bytes]) -> None:
        size = sum(map(len, frames))
        for queue in self._queues if frames else ():
            queue.put(frames, size)
