"""Asking the AppView about a handle. It has most of the network's at hand."""

from contextlib import suppress

from pds.net.http import FetchError, HttpClient
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import Did, Handle, parse_did


async def ask_app_view(http: HttpClient, url: str, timeout: float, handle: Handle) -> Did | None:
    with suppress(FetchError, ProtocolError):
        reply = await http.request(
            "GET",
            f"{url}/xrpc/com.atproto.identity.resolveHandle",
            params={"handle": handle},
            trusted=True,
            timeout=timeout,
        )
        answer = reply.json()
        if reply.status == 200 and isinstance(answer, dict):
            return parse_did(str(answer.get("did")))
    return None
