"""The routes by which others check the names that this server answers for."""

from quart import Blueprint, Response, jsonify, request

from eventstore.database import Reader
from pds.config.settings import Settings
from pds.errors import InvalidRequest
from pds.identity.handle_rules import is_served_here
from pds.protocol.did_document import PDS_SERVICE_ID, PDS_SERVICE_TYPE, DidDocument
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import Did, parse_handle
from pds.server.site import allow_any_origin
from projections.accounts import Account, find_account


def server_document(settings: Settings) -> DidDocument:
    """The document of the server's own did:web, which on localhost may carry the port."""
    did = f"did:web:{settings.hostname}"
    if settings.service_did.upper() == f"{did}%3A{settings.port}".upper():
        did = settings.service_did
    service = {
        "id": f"#{PDS_SERVICE_ID}",
        "type": PDS_SERVICE_TYPE,
        "serviceEndpoint": settings.public_url,
    }
    document = {"@context": ["https://www.w3.org/ns/did/v1"], "id": did, "service": [service]}
    return DidDocument(Did(did), document)


def well_known_routes(settings: Settings, database: Reader) -> Blueprint:
    routes = Blueprint("identity", __name__)
    allow_any_origin(routes)

    async def active_account_at(name: str) -> Account | None:
        try:
            account = await find_account(database, parse_handle(name))
        except ProtocolError:
            return None
        return account if account and account.status is None else None

    @routes.get("/.well-known/atproto-did")
    async def atproto_did() -> Response:
        name = _folded(request.headers.get("host", "").partition(":")[0])
        account = is_served_here(name, settings.handle_domains) and await active_account_at(name)
        if not account:
            return Response("User not found", 404, mimetype="text/plain")
        return Response(account.did, mimetype="text/plain")

    @routes.get("/.well-known/did.json")
    async def did_json() -> Response:
        return jsonify(server_document(settings).json)

    @routes.get("/tls-check")
    async def tls_check() -> tuple[Response, int]:
        """A proxy asks this before it orders a certificate, so strangers cannot make it."""
        name = _folded(request.args.get("domain", ""))
        if not name:
            raise InvalidRequest("The domain parameter is missing")
        if name != settings.hostname:
            if not is_served_here(name, settings.handle_domains):
                raise InvalidRequest("This server gives out no handles under that domain")
            if await active_account_at(name) is None:
                return jsonify(error="NotFound", message="No account has that handle"), 404
        return jsonify(success=True), 200

    return routes


def _folded(host: str) -> str:
    return host.strip().lower().removesuffix(".")
