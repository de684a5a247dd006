"""Which service a call goes to, and whether the caller may send it there."""

from urllib.parse import urlsplit

from pds.auth.caller import Caller, Credential
from pds.errors import InvalidRequest, Refusal, UpstreamFailure
from pds.identity.errors import DidNotFound
from pds.identity.resolver import Resolver
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import parse_did, quote
from pds.proxy.methods import is_privileged, is_protected
from pds.proxy.settings import ProxySettings, Service
from pds.xrpc.request import Request

CREATE_REPORT = "com.atproto.moderation.createReport"


def refuse_if_protected(method: str) -> None:
    if is_protected(method):
        raise Refusal("InvalidToken", "Bad token method")


def authorize(caller: Caller, method: str, reference: str) -> None:
    caller.require_rpc(method, reference)
    if caller.credential is Credential.APP_PASSWORD and is_privileged(method):
        raise Refusal("InvalidToken", "Bad token method")


class Routing:
    """A reference is `did#service_id`. Scopes are checked on it before anything is looked up."""

    def __init__(self, settings: ProxySettings, resolver: Resolver) -> None:
        self._settings = settings
        self._resolver = resolver
        configured = filter(None, (settings.moderation, settings.reports, settings.app_view))
        self._configured = {service.reference: service for service in configured}

    def reference(self, request: Request) -> str:
        """The service that the `atproto-proxy` header names, or else the method's default."""
        if header := request.headers.get("atproto-proxy"):
            return _checked_header(header)
        service = self._default(request.nsid)
        if service is None:
            raise InvalidRequest(f"No service configured for {request.nsid}")
        return service.reference

    async def service_for(self, caller: Caller, request: Request) -> Service:
        reference = self.reference(request)
        authorize(caller, request.nsid, reference)
        if not request.headers.get("atproto-proxy") and (default := self._default(request.nsid)):
            return default
        return await self.resolve(reference)

    async def resolve(self, reference: str, service_type: str | None = None) -> Service:
        if reference in self._configured:
            return self._configured[reference]
        did, _, service_id = reference.partition("#")
        try:
            document = await self._resolver.resolve_did(did)
        except DidNotFound:
            raise InvalidRequest(f"could not resolve proxy did {did}") from None
        except UpstreamFailure as failure:
            raise UpstreamFailure(f"could not resolve proxy did: {failure.message}") from None
        url = document.service_endpoint(service_id, service_type)
        if url is None:
            raise InvalidRequest(f"could not resolve proxy did service url of {reference}")
        return Service(did, service_id, _origin(url))

    def _default(self, method: str) -> Service | None:
        if method == CREATE_REPORT:
            return self._settings.reports
        if method.startswith("tools.ozone."):
            return self._settings.moderation
        return self._settings.app_view


def _checked_header(header: str) -> str:
    did, _, service_id = header.partition("#")
    if not did:
        raise InvalidRequest("no did specified in proxy header")
    if not service_id:
        raise InvalidRequest("no service id specified in proxy header")
    if "#" in service_id or " " in header:
        raise InvalidRequest(f"invalid proxy header format: {quote(header)}")
    try:
        parse_did(did)
    except ProtocolError as error:
        raise InvalidRequest(f"invalid proxy header: {error}") from None
    return header


def _origin(url: str) -> str:
    """A stranger's document chooses the host, never the path that we ask it for."""
    return urlsplit(url)._replace(path="", query="", fragment="").geturl()
