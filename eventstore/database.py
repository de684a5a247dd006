"""A pool of connections to one database."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any, Protocol

import trio

from eventstore.connection import Connection, Row, Statement
from eventstore.errors import DatabaseUnavailable

_WAIT_SECONDS = 10
_SNAPSHOTS_AT_ONCE = 2
# A plan is kept while its table grows, so one made for an empty table must still use the index.
_PREFER_INDEXES = "SET enable_seqscan = off; SET enable_bitmapscan = off"


class Reader(Protocol):
    """What a query needs: the pool, or one connection that holds a snapshot."""

    async def rows(self, sql: str, *args: object) -> list[Row]: ...
    async def value(self, sql: str, *args: object) -> Any: ...
    async def scan(
        self, statement: Statement, consume: Callable[[list[Row]], Awaitable[None]]
    ) -> None: ...


class Database:
    def __init__(self, url: str, size: int = 8) -> None:
        self.url = url
        self._idle: list[Connection] = []
        self._slots = trio.Semaphore(size)
        # Long scans may not take every connection from short queries.
        self._scans = trio.Semaphore(max(1, size // 2))
        # Nor may a crowd of snapshots take every connection that Postgres allows.
        self._snapshots = trio.Semaphore(_SNAPSHOTS_AT_ONCE)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    async def rows(self, sql: str, *args: object) -> list[Row]:
        connection = await self._acquire()
        try:
            return await connection.rows(sql, *args)
        finally:
            self._release(connection)

    async def value(self, sql: str, *args: object) -> Any:
        """The first column of the first row, or None."""
        rows = await self.rows(sql, *args)
        return rows[0][0] if rows else None

    async def pipeline(self, statements: Sequence[Statement]) -> list[list[Row]]:
        connection = await self._acquire()
        try:
            return await connection.pipeline(statements)
        finally:
            self._release(connection)

    async def scan(
        self, statement: Statement, consume: Callable[[list[Row]], Awaitable[None]]
    ) -> None:
        async with self._scans:
            connection = await self._acquire()
            try:
                await connection.scan(statement, consume)
            finally:
                self._release(connection)

    @asynccontextmanager
    async def dedicated(self, setup: str = "") -> AsyncIterator[Connection]:
        """A connection outside the pool. Leaving drops its locks and any open transaction."""
        connection = await Connection.open(self.url, setup)
        try:
            yield connection
        finally:
            connection.close()

    @asynccontextmanager
    async def snapshot(self) -> AsyncIterator[Connection]:
        """A connection on which every query sees the same moment."""
        async with self._snapshots, self.dedicated() as connection:
            await connection.script("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT 1")
            yield connection

    async def _acquire(self) -> Connection:
        try:
            self._slots.acquire_nowait()
        except trio.WouldBlock:
            with trio.move_on_after(_WAIT_SECONDS) as waiting:
                await self._slots.acquire()
            if waiting.cancelled_caught:
                raise DatabaseUnavailable("every connection to Postgres is busy") from None
        while self._idle:
            connection = self._idle.pop()
            if not connection.was_hung_up_on():
                return connection
            connection.close()
        try:
            return await Connection.open(self.url, _PREFER_INDEXES)
        except BaseException:
            self._slots.release()
            raise

    def _release(self, connection: Connection) -> None:
        if connection.closed or connection.in_transaction:
            connection.close()
        else:
            self._idle.append(connection)
        self._slots.release()
