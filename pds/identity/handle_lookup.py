"""Asking a domain which DID it belongs to: https://atproto.com/specs/handle#handle-resolution"""

import trio

from pds.identity.dns import TxtLookup
from pds.identity.errors import HandleNotFound
from pds.identity.handle_rules import has_usable_tld
from pds.net.http import FetchError, HttpClient
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import Did, Handle, parse_did

_MAX_REPLY_BYTES = 8 * 1024


class HandleLookup:
    def __init__(
        self, http: HttpClient, txt: TxtLookup, timeout: float, backup_txt: TxtLookup | None = None
    ) -> None:
        self._http = http
        self._txt = txt
        self._backup_txt = backup_txt
        self._timeout = timeout

    async def resolve(self, handle: Handle) -> Did:
        """Both ways are tried at once, and DNS wins where they disagree."""
        if not has_usable_tld(handle):
            raise HandleNotFound
        by_https: Did | None = None

        async def ask_host() -> None:
            nonlocal by_https
            by_https = await self._by_https(handle)

        async with trio.open_nursery() as nursery:
            nursery.start_soon(ask_host)
            by_dns = await self._by_dns(handle, self._txt)
            if by_dns:
                nursery.cancel_scope.cancel()
        did = by_dns or by_https
        if did is None and self._backup_txt:
            did = await self._by_dns(handle, self._backup_txt)
        if did is None:
            raise HandleNotFound
        return did

    async def _by_dns(self, handle: Handle, lookup: TxtLookup) -> Did | None:
        with trio.move_on_after(self._timeout):
            # Some DNS panels keep the quotes and spaces that people paste with the value.
            records = [record.strip('" \t') for record in await lookup(f"_atproto.{handle}")]
            dids = {_did_in(record[4:]) for record in records if record.startswith("did=")}
            dids.discard(None)
            if len(dids) == 1:
                return dids.pop()
        return None

    async def _by_https(self, handle: Handle) -> Did | None:
        try:
            reply = await self._http.request(
                "GET",
                f"https://{handle}/.well-known/atproto-did",
                timeout=self._timeout,
                max_bytes=_MAX_REPLY_BYTES,
                follow_redirects=True,
            )
        except FetchError:
            return None
        if not 200 <= reply.status < 300:
            return None
        text = reply.body.decode("utf-8-sig", errors="replace")
        return _did_in(text.strip().partition("\n")[0])


def _did_in(text: str) -> Did | None:
    try:
        return parse_did(text.strip())
    except ProtocolError:
        return None
