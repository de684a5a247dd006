"""The one way to change state: decide on a stream's version, then append."""

import random
from collections.abc import Awaitable, Callable, Mapping, Sequence
from functools import partial
from typing import TypeVar
from weakref import WeakValueDictionary

import trio

from eventstore.appender import Appender, NewEntry
from eventstore.database import Database
from eventstore.errors import ConstraintViolated, VersionConflict
from eventstore.log import EventLog
from pds.clock import Clock
from pds.errors import Overloaded, Refusal
from pds.protocol.errors import ProtocolError
from projections.accounts import Account, find_account
from projections.projection import Projector, all_projections
from schema.codec import encode_event
from schema.events.base import Event

E = TypeVar("E", bound=Event)

_ATTEMPTS = 40


class AccountNotFound(Refusal):
    def __init__(self, did: str) -> None:
        super().__init__("AccountNotFound", f"Account not found: {did}")


class Journal:
    """A `decide` may run several times, so it reads and computes but has no other effect."""

    def __init__(self, database: Database, clock: Clock) -> None:
        self.clock = clock
        self.log = EventLog(database)
        self.appender = Appender(database.url, Projector(all_projections()).project)
        self._database = database
        self._refusals: dict[str, Callable[[Sequence[Event]], Exception]] = {}
        # Only to spare this process's own commands from conflicting; versions keep it correct.
        self._turns: WeakValueDictionary[str, trio.Lock] = WeakValueDictionary()

    def refuse_on(self, constraint: str, refusal: Callable[[Sequence[Event]], Exception]) -> None:
        """Name the error for events that break one of the projections' constraints."""
        self._refusals[constraint] = refusal

    async def execute(
        self, stream: str, decide: Callable[[], Awaitable[Sequence[E]]]
    ) -> Sequence[E]:
        """Append what `decide` returns, deciding again if the stream grew meanwhile."""
        async with self._turn(stream):
            for attempt in range(_ATTEMPTS):
                version = await self.log.version(stream)
                if (events := await self._attempt(stream, version, decide)) is not None:
                    return events
                await _back_off(attempt)
        raise Overloaded

    async def execute_on_account(
        self,
        did: str,
        decide: Callable[[Account], Awaitable[Sequence[E]]],
        *,
        known: Account | None = None,
    ) -> Sequence[E]:
        """Like `execute`, on the account as it is now. `known` saves the first look at it."""
        turn = self._turn(did)
        try:
            turn.acquire_nowait()
        except trio.WouldBlock:
            known = None
            await turn.acquire()
        try:
            for attempt in range(_ATTEMPTS):
                account = known or await find_account(self._database, did)
                if account is None:
                    raise AccountNotFound(did)
                events = await self._attempt(did, account.version, partial(decide, account))
                if events is not None:
                    return events
                known = None
                await _back_off(attempt)
        finally:
            turn.release()
        raise Overloaded

    async def append(self, events: Sequence[Event], versions: Mapping[str, int]) -> None:
        """Append to any streams, all or nothing, if each is still at its given version."""
        versions = dict(versions)
        entries = []
        for event in events:
            stream = event.stream
            versions[stream] += 1
            entries.append(
                NewEntry(
                    *(stream, versions[stream], event.NAME, event.VERSION, encode_event(event)),
                    *(event.ERASABLE, event.ERASES, event.at),
                )
            )
        try:
            await self.appender.append(entries, events)
        except ConstraintViolated as error:
            if error.constraint in self._refusals:
                raise self._refusals[error.constraint](events) from None
            raise

    async def _attempt(
        self, stream: str, version: int, decide: Callable[[], Awaitable[Sequence[E]]]
    ) -> Sequence[E] | None:
        """None if the stream is no longer at `version`, whatever the decision was."""
        try:
            events = await decide()
        except (Refusal, ProtocolError):
            if await self.log.version(stream) == version:
                raise
            return None
        if not events:
            return events if await self.log.version(stream) == version else None
        try:
            await self.append(events, {stream: version})
        except VersionConflict:
            return None
        return events

    def _turn(self, stream: str) -> trio.Lock:
        return self._turns.get(stream) or self._turns.setdefault(stream, trio.Lock())


async def _back_off(attempt: int) -> None:
    await trio.sleep(random.uniform(0, 0.002 * attempt))
