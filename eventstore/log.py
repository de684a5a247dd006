"""Reading the log. Positions become visible in order, so `after` never skips an entry."""

from collections.abc import Awaitable, Callable, Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from eventstore.connection import Connection, Row, Statement
from eventstore.database import Reader

END = 2**53  # Above every position: the firehose's `seq` must fit a JavaScript number.


class Entry(NamedTuple):
    """A row of the log. `payload` is None once a later entry of its stream has erased it."""

    position: int
    stream: str
    version: int
    name: str
    format: int
    payload: bytes | None
    erasable: bool
    erases: bool
    time: datetime


_SELECT = f"SELECT {', '.join(Entry._fields)} FROM events"
_BATCH_BYTES = 4_000_000
_BATCH_ENTRIES = 2_000


class EventLog:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    async def head(self) -> int:
        return int(await self._reader.value("SELECT coalesce(max(position), 0) FROM events"))

    async def count(self) -> int:
        return int(await self._reader.value("SELECT count(*) FROM events"))

    async def version(self, stream: str) -> int:
        sql = "SELECT coalesce(max(version), 0) FROM events WHERE stream = $1"
        return int(await self._reader.value(sql, stream))

    async def read(self, after: int = 0, *, limit: int = 200) -> list[Entry]:
        sql = f"{_SELECT} WHERE position > $1 ORDER BY position LIMIT $2"
        return _entries(await self._reader.rows(sql, after, limit))

    async def read_at(self, positions: Sequence[int]) -> list[Entry]:
        sql = f"{_SELECT} WHERE position = ANY($1::bigint[]) ORDER BY position"
        return _entries(await self._reader.rows(sql, list(positions)))

    async def read_stream(self, stream: str, *, after: int = 0, limit: int = 200) -> list[Entry]:
        """A stream's entries above the version `after`, oldest first."""
        sql = f"{_SELECT} WHERE stream = $1 AND version > $2 ORDER BY version LIMIT $3"
        return _entries(await self._reader.rows(sql, stream, after, limit))

    async def read_stream_backwards(
        self, stream: str, *, before: int = END, limit: int = 200
    ) -> list[Entry]:
        """A stream's entries below the version `before`, newest first."""
        sql = f"{_SELECT} WHERE stream = $1 AND version < $2 ORDER BY version DESC LIMIT $3"
        return _entries(await self._reader.rows(sql, stream, before, limit))

    async def sizes(
        self, names: Collection[str], *, after: int, until: int, limit: int
    ) -> list[tuple[int, int]]:
        """The position and payload size of entries with these names that are not erased."""
        return await self._reader.rows(
            """SELECT position, octet_length(payload) FROM events
               WHERE position > $2 AND position <= $3
                 AND name = ANY($1::text[]) AND payload IS NOT NULL
               ORDER BY position LIMIT $4""",
            *(list(names), after, until, limit),
        )

    async def position_at(self, time: datetime) -> int:
        """The last position before the first entry that is later than `time`."""
        # Clocks of several nodes can disagree, so look a little beyond the earliest later time.
        sql = """
            WITH later AS (SELECT position FROM events WHERE time > $1 ORDER BY time LIMIT 1000)
            SELECT coalesce(max(position), 0) FROM events
            WHERE position < (SELECT coalesce(min(position), $2::bigint) FROM later)"""
        return int(await self._reader.value(sql, end_of_millisecond(time), END))

    async def scan(
        self,
        consume: Callable[[list[Entry]], Awaitable[None]],
        *,
        after: int = 0,
        until: int = END,
        stream: str | None = None,
    ) -> None:
        """Hand over the log as of one moment, in order, in batches of bounded size."""
        batch: list[Entry] = []
        size = 0

        async def collect(rows: list[Row]) -> None:
            nonlocal batch, size
            for entry in _entries(rows):
                batch.append(entry)
                size += len(entry.payload or b"")
            if size >= _BATCH_BYTES or len(batch) >= _BATCH_ENTRIES:
                full, batch, size = batch, [], 0
                await consume(full)

        span = f"{_SELECT} WHERE position > $1 AND position <= $2"
        if stream is None:
            query = Statement(f"{span} ORDER BY position", (after, until))
        else:
            query = Statement(f"{span} AND stream = $3 ORDER BY version", (after, until, stream))
        await self._reader.scan(query, collect)
        if batch:
            await consume(batch)


def end_of_millisecond(time: datetime) -> datetime:
    """Times are shown to the millisecond, and one copied from an entry must include it."""
    return time.replace(microsecond=time.microsecond // 1000 * 1000 + 999)


async def listen(connection: Connection, names: Collection[str]) -> None:
    """Have `connection.notifications` tell of appends with these names.

    Only a hint: none arrives while a connection is down, so listeners poll as well.
    """
    if names:
        await connection.script(";".join(f'LISTEN "{name}"' for name in names))


def _entries(rows: list[Row]) -> list[Entry]:
    return list(map(Entry._make, rows))
