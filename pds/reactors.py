"""Effects that follow from events: durable, at least once, and in one process at a time.

A reactor keeps no queue. It asks the projections what is still to do, and records having done
it with an event, so its work survives crashes and a replay repeats none of it.
"""

import logging
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NoReturn

import trio

from eventstore.connection import Connection
from eventstore.database import Database
from eventstore.errors import DatabaseUnavailable
from eventstore.locks import Lock, try_to_hold
from eventstore.log import listen
from eventstore.tasks import open_plain_nursery
from pds.clock import Clock
from pds.errors import OperatorError, Refusal
from schema.events.base import Event

logger = logging.getLogger(__name__)

_TICK_SECONDS = 1.0
_JOBS_AT_ONCE = 8
_SETTLING_ROUNDS = 20


class TryLater(Exception):
    """A job failed for a reason outside this server, which the message gives."""


@dataclass(frozen=True, kw_only=True)
class Reactor:
    """`due` lists the keys of jobs. `run` does one, after checking that it is still needed."""

    name: str
    due: Callable[[datetime], Awaitable[Sequence[str]]]
    run: Callable[[str], Awaitable[None]]
    wakes_on: tuple[type[Event], ...] = ()
    poll_seconds: float = 5.0
    longest_backoff_seconds: float = 300.0


@dataclass(frozen=True, slots=True)
class _Failure:
    count: int
    retry_at: datetime


class _Runner:
    def __init__(self, reactor: Reactor, clock: Clock) -> None:
        self.reactor = reactor
        self.wake = trio.Event()
        self.failures: dict[str, _Failure] = {}
        self._clock = clock
        self._running: dict[str, trio.Event] = {}
        self._slots = trio.Semaphore(_JOBS_AT_ONCE)

    async def follow(self) -> NoReturn:
        async with trio.open_nursery() as jobs:
            while True:
                self.wake = trio.Event()
                for key in await self._due():
                    failure = self.failures.get(key)
                    if key not in self._running and (
                        failure is None or failure.retry_at <= self._clock.now()
                    ):
                        self._running[key] = trio.Event()
                        jobs.start_soon(self._run, key)
                wait = _TICK_SECONDS if self.failures else self.reactor.poll_seconds
                with trio.move_on_after(min(wait, self.reactor.poll_seconds)):
                    await self.wake.wait()

    async def try_all(self, tried: set[tuple[str, str]]) -> bool:
        """Run each due job that is not in `tried`, and say whether there was one."""
        for running in list(self._running.values()):
            await running.wait()
        keys = [key for key in await self._due() if (self.reactor.name, key) not in tried]
        for key in keys:
            while key in self._running:
                await self._running[key].wait()
            self._running[key] = trio.Event()
            await self._run(key)
            if key in self.failures:
                tried.add((self.reactor.name, key))
        return bool(keys)

    async def _due(self) -> Sequence[str]:
        try:
            keys = await self.reactor.due(self._clock.now())
        except DatabaseUnavailable:
            return ()
        except Exception:
            logger.exception("reactor %s cannot list its jobs", self.reactor.name)
            return ()
        self.failures = {key: self.failures[key] for key in self.failures.keys() & set(keys)}
        return keys

    async def _run(self, key: str) -> None:
        woken_before = self.wake
        try:
            async with self._slots:
                await self.reactor.run(key)
            self.failures.pop(key, None)
        except Exception as error:
            self._note_failure(key, error)
        finally:
            self._running.pop(key).set()
        # Work that came for this key while it ran was passed over; a failure needs its timer.
        if self.wake is not woken_before or key in self.failures:
            self.wake.set()

    def _note_failure(self, key: str, error: Exception) -> None:
        count = self.failures[key].count + 1 if key in self.failures else 1
        wait = min(2.0 ** min(count - 1, 20), self.reactor.longest_backoff_seconds)
        self.failures[key] = _Failure(count, self._clock.now() + timedelta(seconds=wait))
        expected = isinstance(error, TryLater | Refusal | OperatorError | DatabaseUnavailable)
        logger.warning(
            "%s failed for %s and is tried again in %d s: %s",
            *(self.reactor.name, key, wait, error),
            exc_info=not expected,
        )


class Reactors:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock
        self._runners: list[_Runner] = []
        self.leading = False

    def add(self, reactor: Reactor) -> None:
        self._runners.append(_Runner(reactor, self._clock))

    def failing_jobs(self) -> int:
        return sum(len(runner.failures) for runner in self._runners)

    async def run(self) -> NoReturn:
        """Run the reactors whenever this process holds the lead, which Postgres hands on."""
        while True:
            try:
                async with self._database.dedicated() as connection:
                    while True:
                        if await try_to_hold(connection, Lock.LEADER):
                            await self._lead(connection)
                        await trio.sleep(_TICK_SECONDS)
            except DatabaseUnavailable:
                await trio.sleep(_TICK_SECONDS)

    async def settle(self) -> None:
        """Do everything that is due now, without backoff. A job that fails is left for later."""
        tried: set[tuple[str, str]] = set()
        for _ in range(_SETTLING_ROUNDS):
            if not any([await runner.try_all(tried) for runner in self._runners]):
                return

    async def _lead(self, connection: Connection) -> None:
        names = {runner: {k.NAME for k in runner.reactor.wakes_on} for runner in self._runners}
        await listen(connection, set().union(*names.values()))
        self.leading = True
        try:
            async with open_plain_nursery() as nursery:
                for runner in self._runners:
                    nursery.start_soon(runner.follow)
                while True:  # Until the connection, and with it the lock, is lost.
                    appended = await connection.notifications(_TICK_SECONDS * 10)
                    for runner in self._runners:
                        if names[runner] & appended:
                            runner.wake.set()
        finally:
            self.leading = False
