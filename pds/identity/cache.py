"""Remembering what was resolved, within a fixed amount of memory."""

from collections import OrderedDict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Generic, TypeVar

from pds.clock import Clock
from pds.errors import Refusal, UpstreamFailure

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class _Entry(Generic[T]):
    value: T
    fetched_at: datetime
    weight: int


class ResolutionCache(Generic[T]):
    """An answer serves for `fresh_for`, and up to `usable_for` while its source is down.

    "Not found" is never kept: someone who has just mended their DNS record tries again at once.
    """

    def __init__(
        self,
        clock: Clock,
        *,
        fresh_for: timedelta,
        usable_for: timedelta,
        capacity: int,
        weigh: Callable[[T], int] = lambda _: 1,
    ) -> None:
        self._clock = clock
        self._fresh_for = min(fresh_for, usable_for)
        self._usable_for = usable_for
        self._capacity = capacity
        self._weigh = weigh
        self._entries: OrderedDict[str, _Entry[T]] = OrderedDict()
        self._weight = 0

    async def get(self, key: str, fetch: Callable[[], Awaitable[T]], *, refresh: bool = False) -> T:
        """With `refresh`, the answer comes from the source or not at all."""
        now = self._clock.now()
        known = None if refresh else self._entries.get(key)
        if known and now - known.fetched_at < self._fresh_for:
            self._entries.move_to_end(key)
            return known.value
        try:
            value = await fetch()
        except UpstreamFailure:
            if known and now - known.fetched_at < self._usable_for:
                return known.value
            raise
        except Refusal:
            self._drop(key)
            raise
        self._keep(key, _Entry(value, now, self._weigh(value)))
        return value

    def _keep(self, key: str, entry: _Entry[T]) -> None:
        rival = self._entries.get(key)
        if rival and rival.fetched_at > entry.fetched_at:
            return  # A slow answer must not replace one that was asked for later.
        self._drop(key)
        self._entries[key] = entry
        self._weight += entry.weight
        while self._weight > self._capacity:
            self._drop(next(iter(self._entries)))

    def _drop(self, key: str) -> None:
        if entry := self._entries.pop(key, None):
            self._weight -= entry.weight
