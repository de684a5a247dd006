"""Methods whose token is for a service that the call itself names: feeds and push notifications."""

from pds.auth.caller import SESSION, Caller
from pds.errors import Refusal
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import Did, parse_at_uri, parse_did
from pds.proxy.bodies import read_input
from pds.proxy.replies import Reply
from pds.proxy.routing import Routing
from pds.proxy.settings import Service
from pds.proxy.upstream import Call, Upstream
from pds.xrpc.inputs import Input, InputParser
from pds.xrpc.request import Request
from pds.xrpc.response import Response, Streamed
from pds.xrpc.router import Router

_GET_FEED_SKELETON = "app.bsky.feed.getFeedSkeleton"


class GetFeed(Input):
    feed: str


class PushRegistration(Input):
    service_did: Did
    token: str
    platform: str
    app_id: str


_REGISTRATION = InputParser(PushRegistration)


def register(xrpc: Router, routing: Routing, upstream: Upstream, app_view: Service | None) -> None:
    @xrpc.query("app.bsky.feed.getFeed", auth=SESSION)
    async def get_feed(caller: Caller, request: Request, params: GetFeed) -> Response | Streamed:
        """The AppView hands our token on to the feed's generator, so it must be made for that."""
        caller.require_rpc(_GET_FEED_SKELETON, routing.reference(request))
        service = await routing.service_for(caller, request)
        feed = parse_at_uri(params.feed)
        if feed.rkey is None:
            raise Refusal("UnknownFeed", f"{feed} names no feed")
        # The generator's DID becomes the audience, so it comes from our own AppView if we have one.
        where = {"repo": feed.authority, "collection": feed.collection, "rkey": feed.rkey}
        lookup = Call(app_view or service, None)
        record = await upstream.query(lookup, request, "com.atproto.repo.getRecord", where)
        if record.status >= 400:
            return record.passed_on()
        call = Call(service, caller.account, _generator_did(record), _GET_FEED_SKELETON)
        return upstream.forward(call, request)

    @xrpc.procedure("app.bsky.notification.registerPush", auth=SESSION)
    @xrpc.procedure("app.bsky.notification.unregisterPush", auth=SESSION)
    async def change_push(caller: Caller, request: Request) -> Streamed:
        registration, body = await read_input(request, _REGISTRATION)
        reference = f"{registration.service_did}#bsky_notif"
        caller.require_rpc(request.nsid, reference)
        if app_view and app_view.did == registration.service_did:
            service = app_view
        else:
            service = await routing.resolve(reference, "BskyNotificationService")
        return upstream.forward(Call(service, caller.account), request, body)


def _generator_did(record: Reply) -> str:
    try:
        return parse_did((record.json() or {})["value"]["did"])
    except (KeyError, TypeError, ProtocolError):
        raise Refusal("UnknownFeed", "could not resolve feed did") from None
