"""The table of XRPC methods. It speaks ASGI itself: Quart's machinery would double a call's cost.

A handler names what it needs among `caller`, `params`, `body`, `request` and, for a
subscription, `socket`.
"""

import inspect
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter
from typing import Any, TypeVar, get_type_hints

import trio

from pds.auth.authenticator import Authenticator
from pds.auth.caller import ANONYMOUS, PUBLIC, Caller, Policy
from pds.errors import InvalidRequest, NotImplementedHere, Overloaded, Refusal
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import parse_nsid
from pds.xrpc.failures import failure_response
from pds.xrpc.inputs import InputParser
from pds.xrpc.request import ClientGone, Message, Receive, Request, Send
from pds.xrpc.response import Responder, Streamed, preflight
from pds.xrpc.subscription import Socket

Handler = TypeVar("Handler", bound=Callable[..., Awaitable[object]])

Guard = Callable[[Request, Caller | None, object], Awaitable[None]]
"""Sees each call, with its caller and parsed body, before its handler does, and may refuse it.

The caller is None if authentication has already refused the call.
"""
Observer = Callable[[str, int, float], None]
"""Told each finished call's method, status and duration in seconds."""

MAX_BODY_BYTES = 150 * 1024
MAX_HANDLERS_AT_ONCE = 1000
_DISCARD_SECONDS = 5


@dataclass(frozen=True, slots=True)
class Method:
    nsid: str
    verbs: tuple[str, ...]
    auth: Policy
    handler: Callable[..., Awaitable[object]]
    wants: frozenset[str]
    params: InputParser[Any] | None
    body: InputParser[Any] | None
    max_body: int


class Router:
    def __init__(self, authenticator: Authenticator) -> None:
        self.methods: dict[str, Method] = {}
        self.guards: list[Guard] = []
        self.observers: list[Observer] = []
        self.calls_in_flight = 0
        self.stopping = trio.Event()
        self._authenticator = authenticator
        self._fallback: Method | None = None
        self._left_to_named_services: set[str] = set()
        self._handlers_running = 0

    def query(self, nsid: str, *, auth: Policy) -> Callable[[Handler], Handler]:
        return self._register(nsid, ("GET", "HEAD"), auth)

    def procedure(
        self, nsid: str, *, auth: Policy, max_body: int = MAX_BODY_BYTES
    ) -> Callable[[Handler], Handler]:
        return self._register(nsid, ("POST",), auth, max_body)

    def subscription(self, nsid: str) -> Callable[[Handler], Handler]:
        return self._register(nsid, ("WEBSOCKET",), PUBLIC)

    def fallback(self, *, auth: Policy) -> Callable[[Handler], Handler]:
        """For every valid NSID that has no method of its own."""
        return self._register("*", ("GET", "HEAD", "POST"), auth)

    def leave_to_named_service(self, nsid: str) -> None:
        """For a method that other services answer too: `atproto-proxy` sends it to the fallback."""
        self._left_to_named_services.add(nsid)

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        if scope["type"] == "websocket":
            return await self._subscribe(request, Socket(receive, send, self.stopping))
        started = perf_counter()
        responder = Responder(request, send)
        self.calls_in_flight += 1
        try:
            result = await self._call(request, request.method)
            # Hypercorn drops a connection whose request outlasts its answer, and does not say so.
            if request.method == "POST" and not isinstance(result, Streamed):
                await _discard_body(request)
            await responder.answer(result)
        except ClientGone:
            return None
        except Exception as error:
            response = failure_response(error)
            if responder.status is None:  # Otherwise the cut-off body tells the client.
                await _discard_body(request)
                await responder.answer(response)
        finally:
            self.calls_in_flight -= 1
        name = request.nsid if request.nsid in self.methods else "other"
        for observe in self.observers:
            observe(name, responder.status or 500, perf_counter() - started)
        return None

    async def _subscribe(self, request: Request, socket: Socket) -> None:
        try:
            await self._call(request, "WEBSOCKET", socket=socket)
        except ClientGone:
            pass
        except Exception as error:
            await socket.fail(error)

    async def _call(self, request: Request, verb: str, **arguments: object) -> object:
        if verb == "OPTIONS":
            return preflight(request)
        if self._handlers_running >= MAX_HANDLERS_AT_ONCE:
            raise Overloaded
        caller = None
        try:
            method = self._method_for(request, verb)
            caller = await self._authenticator.authenticate(request, method.auth)
            if caller is not ANONYMOUS:
                request.response_headers["cache-control"] = "private"
            if method.params:
                arguments["params"] = method.params.from_query(request.query)
            if method.body:
                arguments["body"] = method.body.from_json(await request.read_json(method.max_body))
        except (Refusal, ProtocolError):
            for guard in self.guards:
                await guard(request, caller, None)
            raise
        for guard in self.guards:
            await guard(request, caller, arguments.get("body"))
        if "caller" in method.wants:
            arguments["caller"] = caller
        if "request" in method.wants:
            arguments["request"] = request
        # Slow senders, slow readers and subscribers cost little, so they do not count as load.
        load = int(verb != "WEBSOCKET")
        self._handlers_running += load
        try:
            return await method.handler(**arguments)
        finally:
            self._handlers_running -= load

    def _method_for(self, request: Request, verb: str) -> Method:
        nsid = request.nsid
        method = self.methods.get(nsid)
        if method is None or (
            nsid in self._left_to_named_services and request.headers.get("atproto-proxy")
        ):
            parse_nsid(nsid)
            if (method := self._fallback) is None:
                raise NotImplementedHere(f"Method not implemented: {nsid}")
        if verb not in method.verbs:
            raise InvalidRequest(f"Incorrect HTTP method ({verb}) expected {method.verbs[0]}")
        return method

    def _register(
        self, nsid: str, verbs: tuple[str, ...], auth: Policy, max_body: int = MAX_BODY_BYTES
    ) -> Callable[[Handler], Handler]:
        def register(handler: Handler) -> Handler:
            hints = get_type_hints(handler)
            params, body = (
                InputParser(hints[n]) if n in hints else None for n in ("params", "body")
            )
            wants = frozenset(inspect.signature(handler).parameters)
            method = Method(nsid, verbs, auth, handler, wants, params, body, max_body)
            if nsid == "*":
                self._fallback = method
            elif self.methods.setdefault(nsid, method) is not method:
                raise ValueError(f"{nsid} is registered twice")
            return handler

        return register


async def _discard_body(request: Request) -> None:
    """A client that is still sending would see a reset connection instead of our answer."""
    if request.body_is_read:
        return
    with trio.move_on_after(_DISCARD_SECONDS), suppress(ClientGone):
        while await request.next_chunk():
            pass
