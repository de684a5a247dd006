"""Finds the permission sets that a scope includes, where their publishers keep them.

A DNS record at `_lexicon.<domain>` names a DID, and that DID's repository holds the document.
See https://atproto.com/specs/lexicon#lexicon-publication-and-resolution.
"""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial

from pds.clock import Clock
from pds.errors import Refusal, UpstreamFailure
from pds.identity.cache import ResolutionCache
from pds.identity.dns import TxtLookup
from pds.net.http import HttpClient
from pds.oauth.errors import InvalidScope
from pds.oauth.scopes.sets import PermissionSet, expand_scope, includes_in, read_permission_set
from pds.protocol import cbor, mst
from pds.protocol.car import read_car
from pds.protocol.commit import parse_commit, verify_commit
from pds.protocol.did_document import DidDocument
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PublicKey
from pds.protocol.lexicon import Catalog
from pds.protocol.syntax import Did, parse_did

_COLLECTION = "com.atproto.lexicon.schema"
_FRESH_FOR = timedelta(minutes=10)
_USABLE_FOR = timedelta(days=90)
_CACHED_CHARACTERS = 2_000_000
_MAX_SCOPE_LENGTH = 65_536
_MAX_PROOF_BYTES = 200_000


class SetResolver:
    def __init__(
        self,
        *,
        http: HttpClient,
        clock: Clock,
        lookup_txt: TxtLookup,
        resolve_did: Callable[[Did], Awaitable[DidDocument]],
        catalog: Catalog,
        authority: Did | None,
    ) -> None:
        """With an `authority`, that one DID is asked for every set, and DNS for none."""
        self._http = http
        self._lookup_txt = lookup_txt
        self._resolve_did = resolve_did
        self._catalog = catalog
        self._authority = authority
        self._last_good = _cache(clock, fresh_for=timedelta(0), usable_for=_USABLE_FOR)
        # Fallbacks are kept here too, so that few requests wait on a publisher that is down.
        self._recent = _cache(clock, fresh_for=_FRESH_FOR, usable_for=_FRESH_FOR)

    async def sets_in(self, scope: str) -> dict[str, PermissionSet]:
        return {
            include.nsid: await self._recent.get(include.nsid, partial(self._find, include.nsid))
            for include in includes_in(scope)
        }

    async def expand(self, scope: str) -> str:
        expanded = expand_scope(scope, await self.sets_in(scope))
        if len(expanded) > _MAX_SCOPE_LENGTH:
            raise InvalidScope(f"With its sets, the scope is over {_MAX_SCOPE_LENGTH} characters")
        return expanded

    async def _find(self, nsid: str) -> PermissionSet:
        try:
            return await self._last_good.get(nsid, partial(self._fetch, nsid))
        except UpstreamFailure as failure:
            with suppress(ProtocolError):
                return read_permission_set(nsid, self._catalog.document(nsid))
            raise InvalidScope(f"Could not resolve the permission set {nsid}: {failure}") from None

    async def _fetch(self, nsid: str) -> PermissionSet:
        """Every failure is the publisher's, so that the last good copy goes on serving."""
        try:
            did = self._authority or await self._publisher(nsid)
            document = await self._resolve_did(did)
            if document.pds_endpoint is None or document.signing_key is None:
                raise ProtocolError(f"{did} has no repository")
            reply = await self._http.request(
                "GET",
                f"{document.pds_endpoint.rstrip('/')}/xrpc/com.atproto.sync.getRecord",
                params={"did": did, "collection": _COLLECTION, "rkey": nsid},
                max_bytes=_MAX_PROOF_BYTES,
                follow_redirects=True,
            )
            if reply.status != 200:
                raise ProtocolError(f"its publisher's server answered {reply.status}")
            record = _proven_record(reply.body, did, document.signing_key, f"{_COLLECTION}/{nsid}")
            return read_permission_set(nsid, record)
        except (Refusal, ProtocolError) as error:
            raise UpstreamFailure(str(error)) from None

    async def _publisher(self, nsid: str) -> Did:
        name = ".".join(["_lexicon", *reversed(nsid.lower().split(".")[:-1])])
        records = await self._lookup_txt(name)
        dids = {text.removeprefix("did=").strip() for text in records if text.startswith("did=")}
        if len(dids) != 1:
            raise ProtocolError(f"{name} needs exactly one TXT record that names a DID")
        return parse_did(dids.pop())


def _cache(
    clock: Clock, *, fresh_for: timedelta, usable_for: timedelta
) -> ResolutionCache[PermissionSet]:
    return ResolutionCache(
        clock,
        fresh_for=fresh_for,
        usable_for=usable_for,
        capacity=_CACHED_CHARACTERS,
        weigh=lambda found: len(repr(found)),
    )


def _proven_record(proof: bytes, did: Did, key: PublicKey, path: str) -> object:
    """The record, if the DID's own signature reaches it: its host is not trusted."""
    roots, blocks = read_car(proof)
    head = blocks.get(roots[0]) if roots else None
    if head is None or parse_commit(head).did != did or not verify_commit(head, key):
        raise ProtocolError(f"it is not signed by {did}")
    cid = mst.lookup(parse_commit(head).data, path, blocks, cached=False)
    if cid is None or cid not in blocks:
        raise ProtocolError(f"{did} does not publish it")
    return cbor.decode(blocks[cid])
