"""The XRPC methods for blobs."""

import logging
from typing import Annotated, Any

from msgspec import Meta

from eventstore.database import Reader
from pds.auth.caller import AGENT, SERVICE, SESSION, Caller
from pds.blobs.backend import BlobMissing
from pds.blobs.media_types import declared_type
from pds.blobs.references import blob_json
from pds.blobs.spool import file_body
from pds.blobs.store import BlobStore
from pds.blobs.uploads import Uploads
from pds.errors import InvalidRequest
from pds.protocol.cid import Cid, format_cid, parse_cid
from pds.protocol.syntax import Did, Tid
from pds.sync.access import EXPORTERS, readable_repo
from pds.xrpc.inputs import CidText, Input
from pds.xrpc.request import Request
from pds.xrpc.response import Responder, Streamed
from pds.xrpc.router import Router
from projections.blob_queries import Blob, missing_blobs, referenced_cids, usable_blobs

logger = logging.getLogger(__name__)


class Page(Input, kw_only=True):
    limit: Annotated[int, Meta(ge=1, le=1000)] = 500
    cursor: str = ""


class ListBlobs(Page):
    did: Did
    since: Tid | None = None


class GetBlob(Input):
    did: Did
    cid: CidText


def register(xrpc: Router, database: Reader, store: BlobStore, uploads: Uploads) -> None:
    # The Bluesky video service uploads on a user's behalf, with a service token.
    @xrpc.procedure("com.atproto.repo.uploadBlob", auth=SESSION | AGENT | SERVICE)
    async def upload_blob(caller: Caller, request: Request) -> dict[str, Any]:
        declared = declared_type(request.content_type)
        caller.require_blob(declared)
        chunks = file_body(request, uploads.limit)
        blob = await uploads.receive(caller.account, chunks, declared, caller.actor)
        return {"blob": blob_json(format_cid(Cid(blob.cid)), blob.mime_type, blob.size)}

    @xrpc.query("com.atproto.sync.getBlob", auth=EXPORTERS)
    async def get_blob(caller: Caller, params: GetBlob, request: Request) -> Streamed:
        await readable_repo(database, params.did, caller)
        blob = (await usable_blobs(database, params.did, [params.cid])).get(params.cid)
        if blob is None or not blob.uses:
            raise _not_found()

        async def produce(responder: Responder) -> None:
            try:
                reader = await store.open(blob.did, parse_cid(blob.cid))
            except BlobMissing:
                logger.error("the blob store has lost %s of %s", blob.cid, blob.did)
                raise _not_found() from None
            with reader:
                await responder.start(_download_headers(blob))
                if request.method != "HEAD":
                    async for chunk in reader:
                        await responder.write(chunk)

        return Streamed(produce)

    @xrpc.query("com.atproto.sync.listBlobs", auth=EXPORTERS)
    async def list_blobs(caller: Caller, params: ListBlobs) -> dict[str, Any]:
        await readable_repo(database, params.did, caller)
        cids = await referenced_cids(
            database, params.did, since=params.since or "", after=params.cursor, limit=params.limit
        )
        return {"cids": cids} | ({"cursor": cids[-1]} if cids else {})

    @xrpc.query("com.atproto.repo.listMissingBlobs", auth=SESSION | AGENT)
    async def list_missing_blobs(caller: Caller, params: Page) -> dict[str, Any]:
        did = caller.account.did
        missing = await missing_blobs(database, did, after=params.cursor, limit=params.limit)
        blobs = [{"cid": cid, "recordUri": f"at://{did}/{path}"} for cid, path in missing]
        return {"blobs": blobs} | ({"cursor": missing[-1][0]} if missing else {})


def _download_headers(blob: Blob) -> dict[str, str]:
    """Blobs share an origin with the account pages, so no browser may run or render one."""
    return {
        "content-type": declared_type(blob.mime_type),
        "content-length": str(blob.size),
        "content-disposition": f'attachment; filename="{blob.cid}"',
        "content-security-policy": "default-src 'none'; sandbox",
        "x-content-type-options": "nosniff",
    }


def _not_found() -> InvalidRequest:
    """As the reference words it, although the lexicon names an error `BlobNotFound`."""
    return InvalidRequest("Blob not found")
