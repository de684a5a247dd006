"""What the network says of an account that is moving, and of the server that it is leaving."""

from contextlib import suppress
from urllib.parse import urlsplit

import msgspec

from pds.errors import OperatorError
from pds.identity.did_web import fetch_web_document
from pds.identity.dns import DnsTxtLookup
from pds.identity.errors import DidNotFound, HandleNotFound
from pds.identity.handle_lookup import HandleLookup
from pds.identity.handle_rules import normalize_handle
from pds.identity.remote_directory import RemoteDirectory
from pds.identity.rotation_keys import living_data
from pds.migration.client.remote import Remote, decode_reply
from pds.migration.client.transfer import describe
from pds.net.http import HttpClient
from pds.protocol.did_document import DidDocument
from pds.protocol.plc import DidData
from pds.protocol.syntax import Did

_SECONDS = 20
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class _ResourceMetadata(msgspec.Struct):
    authorization_servers: list[str]


class Locator:
    def __init__(self, http: HttpClient, directory_url: str) -> None:
        self._http = http
        self._directory = RemoteDirectory(http, directory_url, _SECONDS)

    async def old_server(self, account: str, new_url: str) -> str:
        """The latest server that is not the new one, which is right again after a partial move."""
        did = account if account.startswith("did:") else await self._did_of(account)
        if did.startswith("did:plc:"):
            log = await self._directory.audit_log(did)
            states = [entry.operation.data for entry in log if not entry.nullified]
            endpoints = [state.pds_endpoint for state in states if state]
        else:
            endpoints = [(await fetch_web_document(self._http, did, _SECONDS)).pds_endpoint]
        others = [url.rstrip("/") for url in endpoints if url and url.rstrip("/") != new_url]
        if not others:
            raise OperatorError(
                f"{did} names no server but {new_url}; give the old one with --from"
            )
        if not _is_safe_for_passwords(others[-1]):
            raise OperatorError(
                f"{did} names {others[-1]}, which is not HTTPS; "
                "give it with --from to send your password there anyway"
            )
        return others[-1]

    async def plc_data(self, did: str) -> DidData:
        return living_data(await self._directory.last_operation(did))

    async def web_document(self, did: str) -> DidDocument:
        """An empty one if the owner's edit has left it unreadable."""
        try:
            return await fetch_web_document(self._http, did, _SECONDS)
        except DidNotFound:
            return DidDocument(Did(did), {})

    async def handle_domains(self, server: Remote) -> tuple[str, ...]:
        """Behind an entryway, such as bsky.social, a server does not list the entryway's."""
        domains = (await describe(server)).available_user_domains
        url = f"{server.url}/.well-known/oauth-protected-resource"
        reply = await self._http.request("GET", url, timeout=_SECONDS, trusted=True)
        with suppress(OperatorError):
            for issuer in decode_reply(url, reply, _ResourceMetadata).authorization_servers[:1]:
                if issuer != server.url:
                    domains += (await describe(Remote(self._http, issuer))).available_user_domains
        return domains

    async def _did_of(self, handle: str) -> str:
        if "@" in handle:
            raise OperatorError("An email address does not say where its account is; add --from")
        lookup = HandleLookup(self._http, DnsTxtLookup(), _SECONDS)
        try:
            return await lookup.resolve(normalize_handle(handle))
        except HandleNotFound:
            raise OperatorError(f"{handle} does not resolve; give the DID, or add --from") from None


def _is_safe_for_passwords(url: str) -> bool:
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    return url.isprintable() and (parts.scheme == "https" or parts.hostname in _LOOPBACK)
