"""Every method that this server does not answer itself, and moderation reports."""

from typing import Any

from pds.auth.caller import PUBLIC, SESSION, TAKENDOWN, Caller, Credential
from pds.errors import InvalidRequest, Unauthenticated
from pds.proxy.bodies import read_input
from pds.proxy.routing import CREATE_REPORT, Routing, refuse_if_protected
from pds.proxy.upstream import Call, Upstream
from pds.xrpc.inputs import Input, InputParser
from pds.xrpc.request import Request
from pds.xrpc.response import Streamed
from pds.xrpc.router import Router


class CreateReport(Input):
    reason_type: str
    subject: dict[str, Any]


_REPORT = InputParser(CreateReport)


def register(xrpc: Router, routing: Routing, upstream: Upstream) -> None:
    @xrpc.fallback(auth=PUBLIC | SESSION)
    async def proxy(caller: Caller, request: Request) -> Streamed:
        # A mistyped method is reported as such, not as a want of credentials.
        refuse_if_protected(request.nsid)
        routing.reference(request)
        if caller.credential is Credential.NONE:
            raise Unauthenticated("AuthMissing", "Authentication Required")
        service = await routing.service_for(caller, request)
        return upstream.forward(Call(service, caller.account), request)

    # An account that is taken down appeals by reporting itself.
    @xrpc.procedure(CREATE_REPORT, auth=SESSION | TAKENDOWN)
    async def create_report(caller: Caller, request: Request) -> Streamed:
        report, body = await read_input(request, _REPORT)
        if not isinstance(report.subject.get("$type"), str):
            raise InvalidRequest("The report's subject needs a $type")
        service = await routing.service_for(caller, request)
        return upstream.forward(Call(service, caller.account), request, body)
