"""Charging calls against limits, in one round trip however many limits apply."""

import hashlib
import hmac
from collections.abc import Mapping, Sequence
from typing import NamedTuple, NoReturn

import trio

from eventstore.database import Reader
from eventstore.errors import DatabaseUnavailable
from pds.clock import Clock
from pds.errors import RateLimited
from pds.ratelimits.client_address import client_address, is_within, subscriber_of
from pds.ratelimits.limits import Charge, Limit
from pds.ratelimits.settings import RateLimitSettings
from projections import rate_counters

_SWEEP_SECONDS = 300
_MOST_REMEMBERED_REFUSALS = 10_000


class Usage(NamedTuple):
    """How one limit stands. `remaining` is negative once it is broken; times are in ms."""

    limit: Limit
    remaining: int
    resets_at: int

    def headers(self) -> dict[str, str]:
        return {
            "ratelimit-limit": str(self.limit.points),
            "ratelimit-remaining": str(max(0, self.remaining)),
            "ratelimit-reset": str(self.resets_at // 1000),
            "ratelimit-policy": f"{self.limit.points};w={self.limit.seconds}",
        }


class LimitExceeded(RateLimited):
    def __init__(self, usage: Usage, now: int) -> None:
        super().__init__()
        self.retry_after = -((now - usage.resets_at) // 1000)
        self.headers = {**usage.headers(), "retry-after": str(self.retry_after)}


class Client(NamedTuple):
    """Where a request came from, and whether it is spared the limits."""

    subscriber: str
    exempt: bool


class RateLimiter:
    def __init__(self, db: Reader, clock: Clock, settings: RateLimitSettings, key: bytes) -> None:
        self.enabled = settings.enabled
        self._db = db
        self._clock = clock
        self._settings = settings
        self._key = key
        # A broken limit stays broken until its window closes, so a flood need not reach Postgres.
        self._broken: dict[bytes, Usage] = {}

    def client(self, peer: str | None, headers: Mapping[str, str]) -> Client:
        settings = self._settings
        address = client_address(peer, headers.get("x-forwarded-for"), settings.trusted_proxies)
        shown_key = headers.get("x-ratelimit-bypass", "").encode(errors="replace")
        has_key = settings.bypass_key is not None and hmac.compare_digest(
            shown_key, settings.bypass_key.encode(errors="replace")
        )
        exempt = not self.enabled or has_key or is_within(address, settings.bypass_networks)
        return Client(subscriber_of(address), exempt)

    async def charge(self, charges: Sequence[Charge]) -> Usage:
        """Count the charges, even with limits off. Returns the tightest limit's usage."""
        now = self._now()
        keys = [self._counter(charge) for charge in charges]
        for key in keys:
            if (known := self._broken.get(key)) and known.resets_at > now:
                raise LimitExceeded(known, now)
        usages = await self._spend(keys, charges, now)
        broken = {key: usage for key, usage in usages.items() if usage.remaining < 0}
        if broken:
            if len(self._broken) > _MOST_REMEMBERED_REFUSALS:
                self._broken.clear()
            self._broken.update(broken)
            raise LimitExceeded(max(broken.values(), key=lambda usage: usage.resets_at), now)
        return min(usages.values(), key=lambda usage: usage.remaining)

    async def refund(self, charge: Charge) -> None:
        await rate_counters.refund(self._db, self._counter(charge), charge.points)

    async def keep_sweeping(self) -> NoReturn:
        while True:
            await trio.sleep(_SWEEP_SECONDS)
            try:
                await self.sweep()
            except DatabaseUnavailable:
                continue

    async def sweep(self) -> None:
        """Forget the counters whose windows have closed."""
        await rate_counters.sweep(self._db, self._now())

    async def _spend(
        self, keys: list[bytes], charges: Sequence[Charge], now: int
    ) -> dict[bytes, Usage]:
        points = [charge.points for charge in charges]
        ends = [now + 1000 * charge.limit.seconds for charge in charges]
        totals = await rate_counters.spend(self._db, keys, points, ends, now)
        return {
            key: Usage(charge.limit, charge.limit.points - totals[key][0], totals[key][1])
            for key, charge in zip(keys, charges, strict=True)
        }

    def _counter(self, charge: Charge) -> bytes:
        """A keyed hash, so that the table names no address, email or account."""
        name = f"{charge.limit.name} {charge.limit.seconds} {charge.payer}"
        text = name.encode(errors="surrogatepass")
        return hashlib.blake2b(text, digest_size=16, key=self._key).digest()

    def _now(self) -> int:
        return int(self._clock.now().timestamp() * 1000)
