"""Lets a value be used once, across processes and restarts."""

import hashlib
from datetime import datetime, timedelta

import msgspec

from eventstore.database import Reader
from pds.clock import Clock
from pds.reactors import Reactor
from projections import spent_values

_CLOCK_MARGIN = timedelta(minutes=1)  # A node whose clock is behind still accepts the value.


class SingleUse:
    """A value is named by its kind, its owner if it has one, and itself."""

    def __init__(self, database: Reader, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    async def spend(self, *name: str, until: datetime) -> bool:
        """True for the first caller alone. After `until`, the value must fail on other grounds."""
        expires_at = until + _CLOCK_MARGIN
        return await spent_values.spend(self._database, _hash(name), expires_at, self._clock.now())

    async def is_spent(self, *name: str) -> bool:
        return await spent_values.is_spent(self._database, _hash(name), self._clock.now())

    def sweeper(self) -> Reactor:
        async def due(now: datetime) -> list[str]:
            return ["expired"] if await spent_values.any_expired(self._database, now) else []

        async def sweep(_: str) -> None:
            await spent_values.forget_expired(self._database, self._clock.now())

        return Reactor(name="forget-spent-values", due=due, run=sweep, poll_seconds=60)


def _hash(name: tuple[str, ...]) -> bytes:
    return hashlib.sha256(msgspec.msgpack.encode(name)).digest()[:16]
