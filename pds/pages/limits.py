"""A form is charged as the API call that it stands in for, so pages earn no extra allowance."""

from quart import request

from pds.ratelimits.guard import RateGuard
from pds.ratelimits.limiter import RateLimiter


class FormLimits:
    def __init__(self, guard: RateGuard, limiter: RateLimiter) -> None:
        self._guard = guard
        self._limiter = limiter

    async def charge(
        self, method: str, did: str | None = None, *, login: str | None = None
    ) -> None:
        """`method` is an NSID without its "com.atproto."."""
        await self._guard.charge_as(f"com.atproto.{method}", *_origin(), did=did, login=login)

    def subscriber(self) -> str:
        return self._limiter.client(*_origin()).subscriber


def _origin() -> tuple[str | None, dict[str, str]]:
    # Not `request.remote_addr`, which a client can set with a header.
    client = request.scope.get("client")
    headers = request.headers
    joined = {name.lower(): ", ".join(headers.getlist(name)) for name, _ in headers}
    return client[0] if client else None, joined
