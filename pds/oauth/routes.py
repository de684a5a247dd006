"""The routes that clients call. They use no cookies, so any origin may."""

from collections.abc import Awaitable, Callable

import msgspec
from quart import Blueprint, Response, request

from pds.dpop.proof import InvalidProof, Proof
from pds.errors import Refusal
from pds.oauth.discovery import resource_metadata, server_metadata
from pds.oauth.endpoints import Endpoints, Form
from pds.oauth.form import parse_form
from pds.ratelimits.guard import RateGuard
from pds.ratelimits.limiter import LimitExceeded
from pds.server.site import allow_any_origin, peer_and_headers
from pds.xrpc.failures import describe_failure

Endpoint = Callable[[Form, Proof | None], Awaitable[dict[str, object]]]


def client_routes(endpoints: Endpoints, limits: RateGuard) -> Blueprint:
    routes = Blueprint("oauth", __name__)
    allow_any_origin(routes)

    def publish(path: str, document: object) -> None:
        async def serve() -> Response:
            return _json(document, 200, {"Cache-Control": "max-age=300"})

        routes.add_url_rule(path, path.rpartition("/")[2], serve)

    def expose(path: str, endpoint: Endpoint, success: int) -> None:
        async def serve() -> Response:
            headers = {"Cache-Control": "no-store", "DPoP-Nonce": endpoints.proofs.nonce()}
            try:
                peer, sent = peer_and_headers()
                await limits.charge_as(path, peer, sent)
                form = parse_form(request.mimetype, await request.data)
                header = sent.get("dpop")
                proof = endpoints.proofs.check(header, "POST", path) if header else None
                return _json(await endpoint(form, proof), success, headers)
            except Refusal as refusal:
                status, name, message = describe_failure(refusal)
                # Only a resource server answers a bad proof with 401 (RFC 9449 sections 5 and 8).
                status = 400 if isinstance(refusal, InvalidProof) else status
                headers |= refusal.headers if isinstance(refusal, LimitExceeded) else {}
                return _json({"error": name, "error_description": message}, status, headers)

        routes.add_url_rule(path, path.rpartition("/")[2], serve, methods=["POST"])

    publish("/.well-known/oauth-protected-resource", resource_metadata(endpoints.issuer))
    publish("/.well-known/oauth-authorization-server", server_metadata(endpoints.issuer))
    publish("/oauth/jwks", {"keys": []})  # Only this server reads its tokens.
    expose("/oauth/par", endpoints.push, 201)
    expose("/oauth/token", endpoints.token, 200)
    expose("/oauth/revoke", endpoints.revoke, 200)
    return routes


def _json(value: object, status: int, headers: dict[str, str]) -> Response:
    return Response(msgspec.json.encode(value), status, headers, content_type="application/json")
