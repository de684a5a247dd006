"""A form is charged as the API call that it stands in for, so pages earn no extra allowance."""

from pds.ratelimits.guard import RateGuard
from pds.ratelimits.limiter import RateLimiter
from pds.server.site import peer_and_headers


class FormLimits:
    def __init__(self, guard: RateGuard, limiter: RateLimiter) -> None:
        self._guard = guard
        self._limiter = limiter

    async def charge(
        self, method: str, did: str | None = None, *, login: str | None = None
    ) -> None:
        """`method` is an NSID without its "com.atproto."."""
        await self._guard.charge_as(
            f"com.atproto.{method}", *peer_and_headers(), did=did, login=login
        )

    def subscriber(self) -> str:
        return self._limiter.client(*peer_and_headers()).subscriber
