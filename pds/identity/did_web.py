"""did:web, at host names only, as atproto asks."""

import re

from pds.errors import UpstreamFailure
from pds.identity.errors import DidNotFound
from pds.identity.handle_rules import has_usable_tld
from pds.net.http import HttpClient
from pds.protocol.did_document import DidDocument, parse_did_document
from pds.protocol.errors import ProtocolError

MAX_DOCUMENT_BYTES = 64 * 1024

_LABEL = r"[A-Za-z0-9-]{1,63}"
_DID_WEB = re.compile(
    rf"did:web:(?P<host>{_LABEL}(?:\.{_LABEL})*)(?:%3[Aa](?P<port>[1-9][0-9]{{0,4}}))?"
)
_MAX_PORT = 65_535


def document_url(did: str) -> str:
    match = _DID_WEB.fullmatch(did)
    if match is None or int(match["port"] or 0) > _MAX_PORT:
        raise DidNotFound(did, "a did:web must name a valid host and port, and no path")
    host, port = match["host"].lower(), match["port"]
    if host != "localhost" and not has_usable_tld(host):
        raise DidNotFound(did, "its top-level domain is not allowed")
    origin = "http://localhost" if host == "localhost" else f"https://{host}"
    return f"{origin}{f':{port}' if port else ''}/.well-known/did.json"


async def fetch_web_document(http: HttpClient, did: str, timeout: float) -> DidDocument:
    reply = await http.request(
        "GET",
        document_url(did),
        headers={"accept": "application/did+ld+json, application/json"},
        timeout=timeout,
        max_bytes=MAX_DOCUMENT_BYTES,
    )
    if reply.status >= 500 or reply.status == 429:
        raise UpstreamFailure(f"The host of {did} answered with status {reply.status}")
    if reply.status != 200:
        raise DidNotFound(did, f"its host answered with status {reply.status}")
    try:
        return parse_did_document(did, reply.json())
    except (ProtocolError, UpstreamFailure):
        raise DidNotFound(did, "its host serves something other than its document") from None
