"""Appending to the log, with the projections' changes in the same transaction."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Generic, NamedTuple, NoReturn, TypeVar

import trio

from eventstore.connection import Connection, Statement
from eventstore.errors import ConstraintViolated, DatabaseUnavailable, VersionConflict
from eventstore.locks import Lock, lock_for_transaction

Fact = TypeVar("Fact")

_BATCH_BYTES = 4_000_000
_BATCH_APPENDS = 256
_SLICE_BYTES = 500_000

# Every statement of a projection finds its rows by key: plan it once, and by index.
PLAN_BY_KEY = """
    SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off;
    SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off"""

# A sequence alone would let position 8 commit before 7, and a reader at 8 would never see 7.
# Holding this lock from the first position drawn until the commit rules that out.
_LOCK = lock_for_transaction(Lock.APPEND)
_INSERT = """
    WITH appended AS (
        INSERT INTO events (stream, version, name, format, payload, erasable, erases, time)
        SELECT * FROM unnest($1::text[], $2::bigint[], $3::text[], $4::integer[], $5::bytea[],
                             $6::boolean[], $7::boolean[], $8::timestamptz[])
        RETURNING name
    )
    SELECT count(pg_notify(name, '')) FROM appended"""


class NewEntry(NamedTuple):
    stream: str
    version: int
    name: str
    format: int
    payload: bytes
    erasable: bool
    erases: bool
    time: datetime


@dataclass(slots=True)
class _Append(Generic[Fact]):
    entries: Sequence[NewEntry]
    facts: Sequence[Fact]
    done: trio.Event = field(default_factory=trio.Event)
    error: Exception | None = None


class Appender(Generic[Fact]):
    """Appends that arrive during one commit share the next transaction and its fsync."""

    def __init__(self, url: str, project: Callable[[Sequence[Fact]], list[Statement]]) -> None:
        self._url = url
        self._project = project
        self._waiting: deque[_Append[Fact]] = deque()
        self._arrived = trio.Event()
        self._connection: Connection | None = None

    async def append(self, entries: Sequence[NewEntry], facts: Sequence[Fact]) -> None:
        """Store all the entries, each with its fact, or none. Cancelling does not stop this."""
        append = _Append(entries, facts)
        self._waiting.append(append)
        self._arrived.set()
        await append.done.wait()
        if append.error is not None:
            raise append.error

    async def run(self) -> NoReturn:
        try:
            while True:
                await self._arrived.wait()
                self._arrived = trio.Event()
                while self._waiting:
                    await self._settle(self._take_batch())
        finally:
            if self._connection is not None:
                self._connection.close()

    def _take_batch(self) -> list[_Append[Fact]]:
        batch: list[_Append[Fact]] = []
        size = 0
        while self._waiting and size < _BATCH_BYTES and len(batch) < _BATCH_APPENDS:
            batch.append(self._waiting.popleft())
            size += sum(len(entry.payload) for entry in batch[-1].entries)
        return batch

    async def _settle(self, batch: list[_Append[Fact]]) -> None:
        try:
            await self._commit(batch)
        except DatabaseUnavailable as error:
            # Those in the queue would each wait out the same outage.
            batch.extend(self._waiting)
            self._waiting.clear()
            for append in batch:
                append.error = DatabaseUnavailable(str(error))
        except Exception as error:
            if len(batch) > 1:  # One append's refusal must not fail its neighbours.
                await self._settle(batch[: len(batch) // 2])
                await self._settle(batch[len(batch) // 2 :])
                return
            stale = isinstance(error, ConstraintViolated) and error.constraint == "events_in_stream"
            batch[0].error = VersionConflict() if stale else error
        for append in batch:
            append.done.set()

    async def _commit(self, batch: list[_Append[Fact]]) -> None:
        entries = [entry for append in batch for entry in append.entries]
        facts = [fact for append in batch for fact in append.facts]
        if self._connection is None or self._connection.was_hung_up_on():
            if self._connection is not None:
                self._connection.close()
            self._connection = await Connection.open(self._url, PLAN_BY_KEY)
        if sum(len(entry.payload) for entry in entries) < 2 * _BATCH_BYTES:
            await self._connection.pipeline([_LOCK, *self._statements(entries, facts)])
        else:
            await self._commit_in_slices(self._connection, entries, facts)

    async def _commit_in_slices(
        self, connection: Connection, entries: list[NewEntry], facts: list[Fact]
    ) -> None:
        """For an import. libpq takes quadratic time over one huge send, and reads must go on."""
        try:
            await connection.script(f"BEGIN; {_LOCK.sql}")
            start = size = 0
            for end, entry in enumerate(entries, 1):
                size += len(entry.payload)
                if size >= _SLICE_BYTES or end == len(entries):
                    await connection.pipeline(
                        self._statements(entries[start:end], facts[start:end])
                    )
                    start, size = end, 0
            await connection.script("COMMIT")
        except BaseException:
            connection.close()  # Which rolls back.
            raise

    def _statements(self, entries: list[NewEntry], facts: list[Fact]) -> list[Statement]:
        insert = Statement(_INSERT, [list(column) for column in zip(*entries, strict=True)])
        return [insert, *self._project(facts)]
