"""Shows people their own writes at once, though the AppView learns of them a moment later."""

import logging
from datetime import timedelta

import msgspec

from eventstore.database import Reader
from eventstore.errors import DatabaseUnavailable
from pds.auth.caller import SESSION, Caller
from pds.bluesky.amendments import AMENDMENTS, GET_POST_THREAD, thread_of_unindexed_post
from pds.bluesky.overlay import Overlay
from pds.bluesky.unindexed import find_unindexed
from pds.bluesky.views import MISSHAPEN, Json, Views
from pds.clock import Clock
from pds.proxy import headers
from pds.proxy.replies import Reply
from pds.proxy.routing import Routing
from pds.proxy.upstream import Call, Upstream
from pds.xrpc.request import Request
from pds.xrpc.response import Response
from pds.xrpc.router import Router
from projections.accounts import Account

logger = logging.getLogger(__name__)


def register(
    xrpc: Router,
    database: Reader,
    clock: Clock,
    routing: Routing,
    upstream: Upstream,
    *,
    public_url: str,
    cdn_url_pattern: str | None,
) -> None:
    async def read(caller: Caller, request: Request) -> Response:
        call = Call(await routing.service_for(caller, request), caller.account)
        reply = await upstream.fetch(call, request)
        try:
            return await amended(reply, caller.account, call, request) or reply.passed_on()
        except (*MISSHAPEN, OverflowError, DatabaseUnavailable) as error:
            logger.warning("%s was passed on without local writes: %a", request.nsid, error)
            return reply.passed_on()

    async def amended(
        reply: Reply, account: Account, call: Call, request: Request
    ) -> Response | None:
        local = await find_unindexed(database, account, reply.headers.get("atproto-repo-rev", ""))
        if local is None:
            return None
        views = Views(account.did, account.handle, local.profile, public_url, cdn_url_pattern)
        body = await _amended_body(reply, Overlay(local, views, request, call, upstream))
        if body is None:
            return None
        lag = max(0, (clock.now() - local.since) // timedelta(milliseconds=1))
        kept = headers.downward(reply.headers, same_body=False)
        return Response(
            msgspec.json.encode(body), headers=kept | {"atproto-upstream-lag": str(lag)}
        )

    for method in AMENDMENTS:
        xrpc.query(method, auth=SESSION)(read)


async def _amended_body(reply: Reply, overlay: Overlay) -> Json | None:
    method, body = overlay.request.nsid, reply.json()
    if body is None:
        return None
    if reply.status == 200:
        await AMENDMENTS[method](body, overlay)
        return body
    if method == GET_POST_THREAD and body.get("error") == "NotFound":
        return await thread_of_unindexed_post(overlay)
    return None
