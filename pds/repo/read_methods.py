"""The com.atproto.repo methods that read records."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from msgspec import Meta

from eventstore.database import Reader
from pds.auth.caller import PUBLIC
from pds.errors import InvalidRequest, Refusal
from pds.protocol.cid import Cid, format_cid
from pds.protocol.data import record_to_json
from pds.protocol.syntax import Nsid, RecordKey
from pds.xrpc.inputs import AtIdentifier, CidText, Input
from pds.xrpc.request import Request
from pds.xrpc.response import Response
from pds.xrpc.router import Router
from projections.repo_queries import StoredRecord, public_record, public_records

RemoteRead = Callable[[Request], Awaitable[object]]
"""Answers a getRecord for a repository that is not active here."""


class GetRecord(Input):
    repo: AtIdentifier
    collection: Nsid
    rkey: RecordKey
    cid: CidText | None = None


class ListRecords(Input):
    repo: AtIdentifier
    collection: Nsid
    limit: Annotated[int, Meta(ge=1, le=100)] = 50
    cursor: RecordKey | None = None
    reverse: bool = False


def register(xrpc: Router, database: Reader, remote_reads: list[RemoteRead]) -> None:
    @xrpc.query("com.atproto.repo.getRecord", auth=PUBLIC)
    async def get_record(request: Request, params: GetRecord) -> object:
        found = await public_record(database, params.repo, params.collection, params.rkey)
        if found is None:
            if remote_reads:
                return await remote_reads[0](request)
            raise InvalidRequest("Could not locate record")
        did, records = found
        if not records or (params.cid and params.cid != format_cid(Cid(records[0].cid))):
            uri = f"at://{did}/{params.collection}/{params.rkey}"
            raise Refusal("RecordNotFound", f"Could not locate record: {uri}")
        return Response(_record_json(did, records[0]))

    @xrpc.query("com.atproto.repo.listRecords", auth=PUBLIC)
    async def list_records(params: ListRecords) -> Response:
        found = await public_records(
            *(database, params.repo, params.collection),
            cursor=params.cursor,
            limit=params.limit,
            ascending=params.reverse,
        )
        if found is None:
            raise InvalidRequest(f"Could not find repo: {params.repo}")
        did, records = found
        listed = b",".join([_record_json(did, record) for record in records])
        cursor = b',"cursor":"%b"' % records[-1].rkey.encode() if records else b""
        return Response(b'{"records":[%b]%b}' % (listed, cursor))


def _record_json(did: str, record: StoredRecord) -> bytes:
    # The syntax of identifiers leaves nothing in them to escape.
    uri = f"at://{did}/{record.collection}/{record.rkey}"
    head = f'{{"uri":"{uri}","cid":"{format_cid(Cid(record.cid))}","value":'
    return head.encode() + record_to_json(record.block) + b"}"
