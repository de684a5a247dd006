"""Finds the permission sets that a scope includes, where their publishers keep them.

A DNS record at `_lexicon.<domain>` names a DID, and that DID's repository holds the document.
See https://atproto.com/specs/lexicon#lexicon-publication-and-resolution.
"""

from collections.abc import Awaitable, Callable
from datetime import timedelta
from functools import partial

from pds.clock import Clock
from pds.errors import Refusal, UpstreamFailure
from pds.identity.cache import ResolutionCache
from pds.identity.dns import TxtLookup
from pds.net.http import HttpClient
from pds.oauth.errors import InvalidScope
from pds.oauth.scopes.sets import PermissionSet, includes_in, read_permission_set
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
_MAX_SETS = 200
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
        self._cache: ResolutionCache[PermissionSet] = ResolutionCache(
            clock, fresh_for=_FRESH_FOR, usable_for=_USABLE_FOR, capacity=_MAX_SETS
        )

    async def sets_in(self, scope: str) -> dict[str, PermissionSet]:
        return {include.nsid: await self._find(include.nsid) for include in includes_in(scope)}

    async def _find(self, nsid: str) -> PermissionSet:
        try:
            try:
                return await self._cache.get(nsid, partial(self._fetch, nsid))
            except UpstreamFailure:
                if (own_copy := self._catalog.document(nsid)) is None:
                    raise
                return await self._cache.get(nsid, partial(_read, nsid, own_copy))
        except (Refusal, ProtocolError) as error:
            raise InvalidScope(f"Could not resolve the permission set {nsid}: {error}") from None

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


async def _read(nsid: str, document: object) -> PermissionSet:
    return read_permission_set(nsid, document)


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
