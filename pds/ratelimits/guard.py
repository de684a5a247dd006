"""Applying the limits to XRPC calls, and to the pages and routes that stand in for them."""

from collections.abc import Mapping
from typing import Any

from eventstore.errors import DatabaseUnavailable
from pds.accounts.identifiers import fold_identifier
from pds.auth.caller import Caller
from pds.ratelimits.limiter import LimitExceeded, RateLimiter
from pds.ratelimits.limits import WRITE_POINTS, call_charges, login_charges, write_charges
from pds.repo import write_methods
from pds.repo.commits import MAX_WRITES
from pds.xrpc.request import Request

_LOGIN = "com.atproto.server.createSession"
_POINTS: dict[type, int] = {
    write_methods.CreateRecord: WRITE_POINTS["create"],
    write_methods.Create: WRITE_POINTS["create"],
    write_methods.PutRecord: WRITE_POINTS["update"],
    write_methods.Update: WRITE_POINTS["update"],
    write_methods.DeleteRecord: WRITE_POINTS["delete"],
    write_methods.Delete: WRITE_POINTS["delete"],
}


class RateGuard:
    def __init__(self, limiter: RateLimiter) -> None:
        self._limiter = limiter

    async def charge_as(
        self,
        nsid: str,
        peer: str | None,
        headers: Mapping[str, str],
        *,
        did: str | None = None,
        login: str | None = None,
        write_points: int = 0,
    ) -> dict[str, str]:
        """Charge a request as a call of `nsid`. Returns headers, or raises LimitExceeded.

        `did` is who it is authenticated as, and `login` the identifier that it signs in with.
        """
        client = self._limiter.client(peer, headers)
        if client.exempt:
            return {}
        charges = call_charges(nsid, client.subscriber, did)
        if login is not None:
            charges += login_charges(fold_identifier(login), client.subscriber)
        if did is not None and write_points:
            charges += write_charges(did, write_points)
        return (await self._limiter.charge(charges)).headers()

    async def guard_call(self, request: Request, caller: Caller | None, body: Any) -> None:
        # The address pays for a service token, which anyone can mint for a DID of their own, and
        # for a refresh token, which at this point may be one that its owner has revoked.
        account = caller.local if caller else None
        try:
            headers = await self.charge_as(
                *(request.nsid, request.peer, request.headers),
                did=account.did if account else None,
                login=body.identifier if body and request.nsid == _LOGIN else None,
                write_points=_write_points(body),
            )
        except LimitExceeded as refusal:
            request.response_headers.update(refusal.headers)
            raise
        except DatabaseUnavailable:
            # The health check must give its own answer, and all else that matters fails anyway.
            if body is not None:
                raise
        else:
            request.response_headers.update(headers)


def _write_points(body: object) -> int:
    if isinstance(body, write_methods.ApplyWrites):
        # A batch that is refused for its size must not use up the hour's allowance.
        writes = body.writes if len(body.writes) <= MAX_WRITES else []
        return sum(_POINTS[type(write)] for write in writes)
    return _POINTS.get(type(body), 0)
