"""The Quart application, for every route outside /xrpc/."""

import trio
from quart import Blueprint, Response, request
from quart.wrappers import BaseRequestWebsocket
from quart_trio import QuartTrio
from werkzeug.exceptions import BadHost, HTTPException
from werkzeug.routing import MapAdapter

from pds.xrpc.failures import failure_response
from pds.xrpc.response import cors_headers, preflight_headers

MAX_BODY_BYTES = 1_000_000
_READ_SECONDS = 5


class _Site(QuartTrio):
    def create_url_adapter(self, request: BaseRequestWebsocket | None) -> MapAdapter | None:
        """Routes do not depend on Host, but one such as "a..b" fails before any error handler."""
        try:
            return super().create_url_adapter(request)
        except BadHost:
            assert request is not None
            request.host = ""  # As Werkzeug reads a Host with forbidden characters.
            return super().create_url_adapter(request)


def create_site() -> QuartTrio:
    site = _Site("pds", static_folder=None, template_folder=None)
    site.config.update(MAX_CONTENT_LENGTH=MAX_BODY_BYTES, RESPONSE_TIMEOUT=None)

    @site.errorhandler(Exception)
    async def answer_failure(error: Exception) -> Response | HTTPException:
        if isinstance(error, HTTPException):
            return error
        answer = failure_response(error)
        return Response(answer.body, answer.status, dict(answer.headers), answer.content_type)

    @site.after_request
    async def finish_reading(response: Response) -> Response:
        """Hypercorn drops a connection, unannounced, if its request is answered half read."""
        try:
            with trio.fail_after(_READ_SECONDS):
                await request.body
        except (trio.TooSlowError, HTTPException):
            response.headers["Connection"] = "close"
        return response

    return site


def allow_any_origin(blueprint: Blueprint) -> None:
    """For routes that use no cookies."""

    @blueprint.after_request
    async def add_cors_headers(response: Response) -> Response:
        response.headers.update(cors_headers())
        if request.method == "OPTIONS":
            response.headers.update(
                preflight_headers(request.headers.get("access-control-request-headers"))
            )
        return response


def peer_and_headers() -> tuple[str | None, dict[str, str]]:
    """Of the current request, in the form that XRPC's `Request` has them."""
    client, headers = request.scope.get("client"), request.headers
    joined = {name.lower(): ", ".join(headers.getlist(name)) for name, _ in headers}
    return client[0] if client else None, joined
